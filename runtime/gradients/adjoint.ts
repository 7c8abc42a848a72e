/** `kernel.grad`: one adjoint, with no tape. */

import { boxOf, intersect } from "../../ir/autodiff/regions.ts";
import { explain, explainCall } from "../../lang/source/kernel_error.ts";
import { Column } from "../fields/columns.ts";
import type { Call } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { argumentsOf, untapedOf } from "./derived.ts";
import { Leaks } from "./leaks.ts";

export function launchAdjoint(source: Specialisation, call: Call): Promise<unknown> {
  const { runtime, runtime: { interceptor }, recipe, arity } = source;
  const kernel = untapedOf(source);
  const compiled = kernel.compiled("grad", ({ adjoint }) => adjoint);

  function fault(): Promise<Error> | undefined {
    const { conflicts, flows } = kernel.made;
    const read = argumentsOf(call);
    const [, write] =
      conflicts.find((pair) => intersect(boxOf(pair[0], read), boxOf(pair[1], read))) ?? [];
    if (!write) return new Leaks().check(flows, recipe) ?? lostDraws();
    return recipe.name().then((name) =>
      explain(
        `The kernel ${name} overwrites ${
          Column.of(write.plane)!.owner.title
        } here, and ${name}.grad ` +
          `needs what it held. Call ${name} inside ti.tape, which saves that.`,
        write.at,
        recipe.definedAt,
      )
    );
  }

  function lostDraws(): Promise<Error> | undefined {
    const draws = compiled.tasks.arguments.some(({ source }) => source.kind === "launchesSoFar");
    const isSame = source.lastDraw?.values.join() === call.values.join();
    if (!draws || isSame && !interceptor) return undefined;
    return Promise.resolve(explainCall(
      "This kernel draws random numbers, so .grad must follow a plain call with the same " +
        "arguments, whose numbers it sees. Use ti.tape, which remembers those of every call.",
      recipe.definedAt,
    ));
  }

  function run(): unknown {
    if (compiled.failure) throw compiled.failure;
    const error = fault();
    if (error) return error.then((reason) => Promise.reject(reason));
    const values = [...call.values];
    values[arity] = runtime.randomLaunches - (source.lastDraw?.number ?? runtime.randomLaunches);
    return compiled.run({ ...call, values });
  }
  return interceptor ? interceptor.job(run, compiled) : runtime.queue.run(run, compiled.pending);
}
