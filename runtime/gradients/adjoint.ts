/** `kernel.grad`: one adjoint, with no tape. */

import { boxOf, intersect } from "../../ir/autodiff/regions.ts";
import type { Untaped } from "../../ir/autodiff/untaped.ts";
import { explain, explainCall } from "../../lang/source/kernel_error.ts";
import type { AnyFunction } from "../../lang/source/syntax.ts";
import type { Call, RandomLaunch, Recipe } from "../kernels/compiled.ts";
import { interceptorOf } from "../kernels/interceptor.ts";
import { type Launcher, refusal } from "../kernels/launcher.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { currentRuntime, type Runtime } from "../runtime.ts";
import { Column } from "../storage/columns.ts";
import { argumentsOf, untapedOf } from "./derived.ts";
import { LostGradientsInReverse } from "./lost_gradients.ts";

const lostGradients = new WeakMap<Runtime, LostGradientsInReverse>();
/**
 * The random launches that an adjoint has been run for. A second adjoint may be meant for an
 * earlier launch, whose random numbers are no longer known, so it is refused.
 */
const claimedLaunches = new WeakSet<RandomLaunch>();

/** `entry` is the function that the user called. This never throws. */
export function callAdjoint(
  launcher: Launcher,
  receiver: unknown,
  args: unknown[],
  entry: AnyFunction,
): Promise<unknown> {
  try {
    const runtime = currentRuntime();
    const interceptor = interceptorOf(runtime);
    if (interceptor && !interceptor.allowsAdjoints) {
      throw new Error(
        ".grad cannot be differentiated. Call it outside, or from ti.customGradient.",
      );
    }
    const called = launcher.forDerivatives(
      runtime,
      receiver ?? launcher.onlyReceiver(),
      args,
      entry,
    );
    return launchAdjoint(...interceptor?.originalOf?.(...called) ?? called);
  } catch (error) {
    return refusal(error as Error, entry);
  }
}

function launchAdjoint(source: Specialisation, call: Call): Promise<unknown> {
  const { runtime, recipe, arity } = source;
  const interceptor = interceptorOf(runtime);
  const kernel = untapedOf(source);
  const compiled = kernel.compiled("grad", ({ adjoint }) => adjoint);
  if (!lostGradients.has(runtime)) lostGradients.set(runtime, new LostGradientsInReverse());

  function run(): unknown {
    if (compiled.failure) throw compiled.failure;
    const fault = conflictIn(kernel.made, call, recipe) ??
      lostGradients.get(runtime)!.check(kernel.made.flows, recipe);
    if (fault) return fault.then((error) => Promise.reject(error));
    const draws = compiled.original.arguments.some(({ source }) => source.kind === "launchesSoFar");
    const values = [...call.values];
    values[arity] = draws ? runtime.randomLaunches - claimRandomLaunch().number : 0;
    return compiled.run({ ...call, values });
  }

  function claimRandomLaunch(): RandomLaunch {
    const launch = interceptor ? undefined : source.lastRandomLaunch;
    if (!launch || claimedLaunches.has(launch) || launch.values.join() !== call.values.join()) {
      throw explainCall(
        "This kernel draws random numbers, so each .grad must follow a plain call with the same " +
          "arguments, whose numbers it sees. Use ti.tape, which remembers those of every call.",
        recipe.definedAt,
      );
    }
    claimedLaunches.add(launch);
    return launch;
  }

  return interceptor ? interceptor.job(run, compiled) : runtime.queue.run(run, compiled.pending);
}

/** Gives the error to raise, if this call overwrites what its adjoint needs. */
function conflictIn(
  { conflicts }: Untaped,
  call: Call,
  recipe: Recipe,
): Promise<Error> | undefined {
  const read = argumentsOf(call);
  const conflict = conflicts.find(([a, b]) => intersect(boxOf(a, read), boxOf(b, read)));
  if (!conflict) return undefined;
  const [, { plane, at }] = conflict;
  const { title } = Column.of(plane)!.owner;
  return recipe.name().then((name) =>
    explain(
      `The kernel ${name} overwrites ${title} here, and ${name}.grad needs what it held. ` +
        `Call ${name} inside ti.tape, which saves that.`,
      at,
      recipe.definedAt,
    )
  );
}
