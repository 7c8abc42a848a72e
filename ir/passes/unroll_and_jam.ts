/**
 * Unroll-and-jam: runs several rows of a parallel loop in one iteration, and fuses their serial
 * loops, if the rows read the same cells. In a product of matrices, each vector that is read then
 * serves four sums. No sum changes its order.
 *
 * @module
 */

import { invarianceTest } from "../analysis/atomics.ts";
import { analyseUniformity } from "../analysis/uniformity.ts";
import { effectsOf, isIndivisible, writesMemory } from "../effects.ts";
import type { Block, Kernel, Parallel, Statement, Value } from "../nodes.ts";
import { rewriteChosen, Rewriter } from "../rewriter.ts";
import { TRUE } from "../values.ts";
import { accessesIn, isLoop, operandsOf, statementsIn, usedValuesIn } from "../walk.ts";

const ROWS = 4;
const MOST_STATEMENTS = 80;

export function unrollAndJam(kernel: Kernel): Kernel {
  const gains = (s: Statement): s is Parallel =>
    s.op === "parallel" && canJam(s) && rowsShareLoads(s);
  return rewriteChosen(kernel, gains, (s, r) => {
    const axis = s.counters.length - 2;
    const jammed = r.copyParallel(s, (extents) =>
      r.collect(() => {
        const rows = Array.from({ length: ROWS }, (_, k) => rowCopier(r, s, extents[axis], k));
        writeTogether(r, rows, s.body);
      }));
    const [sizing, groups] = r.compute(() => {
      const extent = r.cast(jammed.extents[axis], "u32");
      return r.cast(r.op("div", r.op("add", extent, ROWS - 1), ROWS), "i32");
    });
    const prologue = [...jammed.prologue, ...sizing];
    r.emit({ ...jammed, prologue, extents: jammed.extents.with(axis, groups) });
  });
}

/**
 * A rewriter for row `k` of a group. A row past the end repeats the last, with its writes disabled.
 */
function rowCopier(r: Rewriter, loop: Parallel, extent: Value, k: number): Rewriter {
  const counter = loop.counters.at(-2)!;
  const row = r.op("add", r.op("mul", r.value(counter), ROWS), k);
  const isWhole = k === 0 || extent.op === "constant" && Number(extent.value) % ROWS === 0;
  const exists = isWhole ? TRUE : r.op("lt", row, extent);
  const copier = new Rewriter(r.kernel, (s, c) => {
    const hasEffect = writesMemory(s) ||
      s.op === "set" && loop.prologue.includes(s.variable);
    return hasEffect ? c.if(exists, () => void c.copy(s)) : c.copy(s);
  });
  copier.adopt(r, loop);
  copier.bind(counter, isWhole ? row : r.op("min", row, r.op("sub", extent, 1)));
  return copier;
}

/**
 * Jams the rows' loops. Between loops, each row's statements stay together, so that the rows'
 * updates of a shared accumulator do not interleave.
 */
function writeTogether(r: Rewriter, rows: readonly Rewriter[], block: Block): void {
  const next = block.findIndex(isLoop);
  for (const row of rows) r.splice(row.block(next < 0 ? block : block.slice(0, next)));
  const loop = block[next];
  if (loop?.op !== "for") return;
  r.for(rows[0].value(loop.begin), rows[0].value(loop.end), (index) => {
    for (const row of rows) row.bind(loop.counter, index);
    writeTogether(r, rows, loop.body);
  });
  writeTogether(r, rows, block.slice(next + 1));
}

/** Whether every iteration goes through the same serial loops. */
function canJam(loop: Parallel): boolean {
  const [statements, rows] = [statementsIn(loop.body), loop.extents.at(-2)];
  if (!rows || rows.op === "constant" && rows.value < ROWS) return false;
  if (statements.length > MOST_STATEMENTS) return false;
  const [isInvariant, used] = [invarianceTest(loop), usedValuesIn(loop.body)];
  return statements.every((s) => {
    if (s.op === "for") return !s.stop && isInvariant(s.begin) && isInvariant(s.end);
    if (s.op === "variable") return s.length === undefined;
    if (s.op === "if") return !statementsIn([s]).some(isLoop);
    return s.op === "atomic"
      ? !used.has(s)
      : s.op !== "while" && !isIndivisible(s) && !effectsOf(s).isObservable;
  });
}

/** Whether a serial loop reads a vector of cells that is the same for every row. */
function rowsShareLoads(loop: Parallel): boolean {
  const ofRow = new Set<Statement | Value>([loop.counters.at(-2)!]);
  for (const s of statementsIn(loop.body)) {
    if (effectsOf(s).variable === "read" || operandsOf(s).some((operand) => ofRow.has(operand))) {
      ofRow.add(s);
    }
  }
  const shared = accessesIn(loop.body.filter(isLoop))
    .filter((s) => s.op === "load" && !ofRow.has(s));
  return shared.length > 0 && shared.flatMap(operandsOf).map(analyseUniformity(loop)).some(Boolean);
}
