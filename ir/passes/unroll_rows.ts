/**
 * Unrolls a serial loop in which each lane reads along a row of its own, as in a matrix times a
 * vector. Each lane then reads a run of cells at once, where it would gather them one by one.
 *
 * @module
 */

import { affineOf } from "../analysis/affine.ts";
import { analyseVariation, type Variation } from "../analysis/variation.ts";
import { fixed } from "../layout.ts";
import type { For, Kernel, MemoryStatement, Statement } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { constant } from "../values.ts";
import { accessesIn, isLoop, statementsIn, tasksOf } from "../walk.ts";

const RUN = 4;
const MOST_STATEMENTS = 80;

export function unrollRows(kernel: Kernel): Kernel {
  const chosen = new Set<Statement>(
    tasksOf(kernel).filter((task) => task.op === "parallel").flatMap((loop) => {
      const inner = statementsIn(loop.body).filter((s) => s.op === "for");
      const stepOf = inner.length > 0 && analyseVariation(loop);
      return inner.filter((s) => stepOf && readsRows(s, stepOf));
    }),
  );
  return rewrite(kernel, (s, r) => {
    if (s.op !== "for" || !chosen.has(s)) return r.copy(s);
    const [begin, end] = r.values([s.begin, s.end]);
    const trips = r.cast(r.op("sub", r.op("max", end, begin), begin), "u32");
    const rounds = r.cast(r.op("div", trips, RUN), "i32");
    r.for(constant("i32", 0), rounds, (round) => {
      const first = r.op("add", r.op("mul", round, RUN), begin);
      for (let k = 0; k < RUN; k++) {
        r.bind(s.counter, r.op("add", first, k));
        r.inline(s.body);
      }
    });
    r.copy({ ...s, begin: r.op("add", r.op("mul", rounds, RUN), begin) });
  });
}

function readsRows(loop: For, stepOf: Variation): boolean {
  const statements = statementsIn(loop.body);
  if (loop.stop || statements.length > MOST_STATEMENTS || statements.some(isLoop)) return false;
  const isAlongRow = ({ access: { plane, indices } }: MemoryStatement): boolean =>
    indices.length > 0 && fixed(plane.axes.at(-1)!.digits.at(-1)?.stride ?? 0) === 1 &&
    affineOf(indices.at(-1)!).terms.get(loop.counter) === 1 &&
    indices.some((index, axis) =>
      stepOf(index) !== 0 && (stepOf(index) !== 1 || axis < indices.length - 1)
    );
  return accessesIn(loop.body).every(({ op }) => op === "load") &&
    loop.body.some((s) => s.op === "load" && isAlongRow(s));
}
