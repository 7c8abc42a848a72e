import { maxTripCount } from "../analysis/trip_counts.ts";
import type { Block, For, Kernel, Operation, Statement, While } from "../nodes.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import { bitsOf, isFloat } from "../scalar.ts";
import { addArgument, constant } from "../values.ts";
import { blocksOf, isLoop, statementsIn } from "../walk.ts";

/** Half of the budget, which leaves room for the loops that the back end and the driver add. */
const SAFE_ITERATIONS = 2 ** 15;

/**
 * Some software adapters give a thread a budget of loop iterations. Once it is spent, they silently
 * run every loop just once. So code that may exceed the budget ends with a canary: a loop of two
 * iterations, whose bound the driver cannot fold, and which reports a failure if it is cut.
 */
export function detectCutLoops(kernel: Kernel): Kernel {
  const risky = new Set(kernel.body.filter((task) => !isSafeFromCuts([task])));
  if (risky.size === 0) return kernel;
  const parameters = [...kernel.arguments];
  const two = addArgument(parameters, "two", "i32", { kind: "opaque", value: 2 });

  function withCanary(block: Block, r: Rewriter): Block {
    const loop = statementsIn(block).find(countsAgainstLimit);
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
    if (!risky.has(s)) return void r.emit(s);
    if (s.op === "serial") r.emit({ ...s, body: withCanary(s.body, r) });
    if (s.op !== "parallel") return;
    r.emit({ ...s, body: withCanary(s.body, r), epilogue: withCanary(s.epilogue, r) });
  });
}

export const isSafeFromCuts = (block: Block): boolean => iterationsIn(block) <= SAFE_ITERATIONS;

/** In WGSL, the remainder of floats is a loop too. */
export const countsAgainstLimit = (s: Statement): boolean => isLoop(s) || isFloatRemainder(s);

const isFloatRemainder = (s: Statement): s is Operation & { operator: "rem" } =>
  s.op === "operation" && s.operator === "rem" && isFloat(s.type);

/**
 * An upper bound on a block's loop iterations. Lanes run together, so both arms of a branch count.
 */
function iterationsIn(block: Block): number {
  const iterationsOf = (s: Statement): number => {
    const inside = blocksOf(s).reduce((sum, inner) => sum + iterationsIn(inner), 0);
    if (s.op === "for" || s.op === "while") {
      return (maxTripCount(withLimitAsEnd(s), block) + 1) * (inside + 1);
    }
    if (!isFloatRemainder(s)) return inside;
    // The remainder's loop takes at most one iteration for each possible exponent.
    return bitsOf(s.type) === 64 ? 2 ** 11 : 2 ** 8;
  };
  return block.reduce((sum, s) => sum + iterationsOf(s), 0);
}

/** A loop up to `min(x, limit)` is no longer than one up to `limit`. */
function withLimitAsEnd(loop: For | While): For | While {
  if (loop.op === "while" || loop.end.op !== "operation" || loop.end.operator !== "min") {
    return loop;
  }
  return { ...loop, end: loop.end.operands[1] };
}
