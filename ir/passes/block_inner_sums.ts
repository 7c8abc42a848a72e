/**
 * Blocked summation for accumulators. A worker flushes its accumulators after a bounded number of
 * iterations, but an inner loop may make any number of additions in one iteration. So each inner
 * loop gets a sum of its own, which is added to the enclosing sum when the loop ends, and after
 * every `BLOCK_LENGTH` iterations.
 *
 * @module
 */

import { maxTripCount } from "../analysis/trip_counts.ts";
import type { For, Kernel, Variable, While } from "../nodes.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import { constant } from "../values.ts";
import { writesIn } from "../walk.ts";

const BLOCK_LENGTH = 4096;

export function blockInnerSums(kernel: Kernel): Kernel {
  let sums: Variable[] = [];
  return rewrite(kernel, (s, r) => {
    if (s.op === "parallel") {
      sums = s.accumulators.flatMap(({ variable, operator }) =>
        operator === "add" && variable.type === "f32" ? [variable] : []
      );
    }
    if (sums.length === 0 || s.op !== "for" && s.op !== "while") return r.copy(s);
    const written = writesIn([s]);
    const inLoop = sums.filter((sum) => written.has(sum));
    return inLoop.length === 0 ? r.copy(s) : copyInBlocks(r, s, inLoop);
  });
}

function copyInBlocks(r: Rewriter, loop: For | While, sums: readonly Variable[]): void {
  const outer = sums.map((sum) => r.variableFor(sum));
  const inner = sums.map(({ name }) => r.accumulator("f32", name, -0));
  const carry = (): void =>
    inner.forEach((sum, k) => {
      r.set(outer[k], r.op("add", r.get(outer[k]), r.get(sum)));
      r.set(sum, -0);
    });

  sums.forEach((sum, k) => r.bindVariable(sum, inner[k]));
  if (maxTripCount(loop, [loop]) <= BLOCK_LENGTH) r.copy(loop);
  else if (loop.op === "for") stripMine(r, loop, carry);
  else countTrips(r, loop, carry);
  sums.forEach((sum, k) => r.bindVariable(sum, outer[k]));
  carry();
}

/** Strip-mines the loop, so that its body needs no test for the end of a block. */
function stripMine(r: Rewriter, loop: For, endBlock: () => void): void {
  const [begin, end] = r.values([loop.begin, loop.end]);
  const trips = r.cast(r.op("sub", r.op("max", end, begin), begin), "u32");
  const blocks = r.op("add", r.cast(r.op("div", trips, BLOCK_LENGTH), "i32"), 1);
  r.for(constant("i32", 0), blocks, (block) => {
    // The outer `max` and `min` change nothing, but keep the counter's bounds easy to prove.
    const first = r.op("max", r.op("add", begin, r.op("mul", block, BLOCK_LENGTH)), begin);
    const isLast = r.op("eq", block, r.op("sub", blocks, 1));
    const last = r.op("min", r.select(isLast, end, r.op("add", first, BLOCK_LENGTH)), end);
    r.copy({ ...loop, begin: first, end: last });
    endBlock();
  }, loop.stop && r.variableFor(loop.stop));
}

function countTrips(r: Rewriter, loop: While, endBlock: () => void): void {
  const trips = r.variable("i32", "trips");
  const ending = r.collect(() => {
    const count = r.op("and", r.op("add", r.get(trips), 1), BLOCK_LENGTH - 1);
    r.set(trips, count);
    r.rarely(r.op("eq", count, 0), endBlock);
  });
  r.copy({ ...loop, body: [...loop.body, ...ending] });
}
