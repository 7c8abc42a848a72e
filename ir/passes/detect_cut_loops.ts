import type { Block, Kernel } from "../nodes.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import { addArgument, constant } from "../values.ts";
import { isLoop, statementsIn } from "../walk.ts";

/**
 * Some software adapters give a thread a budget of loop iterations, and once it is spent run every
 * loop just once, in silence. So code with loops ends with one of two steps, which the driver
 * cannot see through, and fails if it gets fewer.
 */
export function detectCutLoops(kernel: Kernel): Kernel {
  if (!statementsIn(kernel.body).some(isLoop)) return kernel;
  const parameters = [...kernel.arguments];
  const two = addArgument(parameters, "two", "i32", { kind: "opaque", value: 2 });

  function withCanary(block: Block, r: Rewriter): Block {
    const loop = statementsIn(block).find(isLoop);
    if (!loop) return block;
    return r.collect(() => {
      r.splice(block);
      r.at = loop.at;
      const steps = r.variable("i32", "steps");
      r.for(constant("i32", 0), two, () => r.set(steps, r.op("add", r.get(steps), 1)));
      r.failIf(
        r.op("ne", r.get(steps), two),
        "This WebGPU adapter ends loops after 65,535 iterations in one thread, and this kernel " +
          'needs more. Run it with arch "cpu", or spread the work over a parallel loop.',
      );
    });
  }

  return rewrite({ ...kernel, arguments: parameters }, (s, r) => {
    if (s.op === "serial") r.emit({ ...s, body: withCanary(s.body, r) });
    if (s.op !== "parallel") return;
    r.emit({ ...s, body: withCanary(s.body, r), epilogue: withCanary(s.epilogue, r) });
  });
}
