import type { Block, Kernel } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { addArgument } from "../values.ts";
import { statementsIn } from "../walk.ts";

/**
 * The kernel as it runs again for a launch that is over: silent, and with that launch's random
 * numbers. If it has any, a new parameter at `position` says how many launches ago that was.
 */
export function secondRun(kernel: Kernel, position: number): Kernel {
  const launch = kernel.arguments.find(({ source }) => source.kind === "launch");
  const isPrint = (s: Block[number]): boolean => s.op === "report" && s.message.level === "print";
  if (!launch) {
    if (!statementsIn(kernel.body).some(isPrint)) return kernel;
    return rewrite(kernel, (s, r) => isPrint(s) ? undefined : r.copy(s));
  }

  const soFar = { ...launch, source: { kind: "launchesSoFar" } } as const;
  const all = kernel.arguments.with(launch.slot, soFar);
  const ago = addArgument(all, "launches_ago", "i32", { kind: "value", position, component: 0 });
  const components = [{ scalar: "i32", path: "" }] as const;
  const parameter = { kind: "scalar", name: "launches_ago", position, components } as const;
  const parameters = [...kernel.parameters, parameter];

  return rewrite({ ...kernel, arguments: all, parameters }, (s, r) => {
    if (s.op !== "serial" && s.op !== "parallel") return isPrint(s) ? undefined : r.copy(s);
    const opening = r.collect(() => r.bind(launch, r.op("sub", soFar, r.cast(ago, "u32"))));
    if (s.op === "serial") return void r.emit({ ...s, body: [...opening, ...r.block(s.body)] });
    const loop = r.copyParallel(s);
    r.emit({ ...loop, prologue: [...opening, ...loop.prologue] });
  });
}
