/**
 * Unroll-and-jam: runs several rows of a parallel loop in one iteration, and fuses their serial
 * loops. No sum changes its order. It gains in two cases:
 *
 * - The rows read the same cells. In a product of matrices, each vector that is read then serves
 *   several sums.
 * - The rows reach consecutive cells where the lanes do not, as in a transpose. Those then move as
 *   quads, and whole lines of the cache are used at once.
 *
 * @module
 */

import { affineOf } from "../analysis/affine.ts";
import { invarianceTest } from "../analysis/atomics.ts";
import { isSpread } from "../analysis/locality.ts";
import { analyseUniformity } from "../analysis/uniformity.ts";
import { effectsOf, isIndivisible, writesMemory } from "../effects.ts";
import { CACHE_LINE } from "../layout.ts";
import {
  type Block,
  type Kernel,
  type Load,
  type Parallel,
  QUAD,
  type Statement,
  type Value,
} from "../nodes.ts";
import { rewriteChosen, Rewriter } from "../rewriter.ts";
import { bytesOf } from "../scalar.ts";
import { TRUE } from "../values.ts";
import {
  accessesIn,
  hasInnerLanes,
  isLoop,
  operandsOf,
  statementsIn,
  usedValuesIn,
} from "../walk.ts";

const SHARING_ROWS = 4;
/** The most statements in the body, and in all its copies for a transpose. */
const [MOST_STATEMENTS, MOST_FOR_LINES] = [80, 200];

export function unrollAndJam(kernel: Kernel): Kernel {
  const gains = (s: Statement): s is Parallel =>
    s.op === "parallel" && canJam(s) &&
    (loadsSharedByRows(s).length > 0 || rowsForTranspose(s) > 0);
  return rewriteChosen(kernel, gains, (s, r) => {
    const transposing = rowsForTranspose(s);
    const count = transposing || SHARING_ROWS;
    inGroupsOfRows(r, s, count, (first, extent) => {
      const jam = (isWhole: boolean): void => {
        const rows = Array.from({ length: count }, (_, k) => {
          const row = r.op("add", first, k);
          if (isWhole || k === 0) return rowCopier(r, s, row);
          // A row past the end repeats the last, so that its loads need no guards.
          const exists = r.op("lt", k, r.op("sub", extent, first));
          return rowCopier(r, s, r.op("min", row, r.op("sub", extent, 1)), exists);
        });
        writeTogether(r, rows, s.body);
      };
      const divides = extent.op === "constant" && Number(extent.value) % count === 0;
      if (divides || !transposing) return jam(divides);
      // Clamping the rows would hide that their cells are consecutive.
      r.if(
        r.op("le", count, r.op("sub", extent, first)),
        () => jam(true),
        () => r.for(first, extent, (row) => r.splice(rowCopier(r, s, row).block(s.body))),
      );
    });
  });
}

/** Emits the loop with one iteration for every `count` rows, which start at `first`. */
export function inGroupsOfRows(
  r: Rewriter,
  loop: Parallel,
  count: number,
  body: (first: Value, extent: Value) => void,
): void {
  const axis = loop.counters.length - 2;
  const grouped = r.copyParallel(
    loop,
    (extents) =>
      r.collect(() => body(r.op("mul", r.value(loop.counters[axis]), count), extents[axis])),
  );
  const [sizing, groups] = r.compute(() => {
    const extent = r.cast(grouped.extents[axis], "u32");
    return r.cast(r.op("div", r.op("add", extent, count - 1), count), "i32");
  });
  const prologue = [...grouped.prologue, ...sizing];
  r.emit({ ...grouped, prologue, extents: grouped.extents.with(axis, groups) });
}

/** A rewriter for one row. Unless that `exists`, its writes are disabled. Loads never trap. */
export function rowCopier(r: Rewriter, loop: Parallel, row: Value, exists: Value = TRUE): Rewriter {
  const copier = new Rewriter(r.kernel, (s, c) => {
    const hasEffect = writesMemory(s) ||
      s.op === "set" && loop.prologue.includes(s.variable);
    return hasEffect ? c.if(exists, () => void c.copy(s)) : c.copy(s);
  });
  copier.inherit(r);
  copier.bind(loop.counters.at(-2)!, row);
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
export function canJam(loop: Parallel): boolean {
  const [statements, rows] = [statementsIn(loop.body), loop.extents.at(-2)];
  if (!rows || rows.op === "constant" && rows.value < SHARING_ROWS) return false;
  if (statements.length > MOST_STATEMENTS || hasInnerLanes(loop) || loop.isSequential) return false;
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

/** The loads in serial loops that differ from lane to lane, and are the same for every row. */
export function loadsSharedByRows(loop: Parallel): Load[] {
  const ofRow = new Set<Statement | Value>([loop.counters.at(-2)!]);
  for (const s of statementsIn(loop.body)) {
    if (effectsOf(s).variable === "read" || operandsOf(s).some((operand) => ofRow.has(operand))) {
      ofRow.add(s);
    }
  }
  const shared = accessesIn(loop.body.filter(isLoop)).filter((s) => s.op === "load")
    .filter((s) => !ofRow.has(s));
  const strideOf = shared.length > 0 && analyseUniformity(loop);
  return shared.filter((load) => strideOf && strideOf(load) !== 0);
}

/** How many rows to run together for the accesses that are transposed, or 0 if none is. */
function rowsForTranspose(loop: Parallel): number {
  const row = loop.counters.at(-2)!;
  const alongRows = loop.body.filter((s) => s.op === "load" || s.op === "store").map(({ access }) =>
    access
  )
    .filter(({ plane, indices }) =>
      indices.length > 1 && bytesOf(plane.type) >= 4 &&
      affineOf(indices.at(-1)!).terms.get(row) === 1
    );
  const statements = statementsIn(loop.body);
  if (alongRows.length === 0 || statements.some(isLoop)) return 0;
  const strideOf = analyseUniformity(loop);
  const transposed = alongRows.find((access) => isSpread(access, strideOf));
  const inLine = transposed ? CACHE_LINE / bytesOf(transposed.plane.type) : 0;
  return inLine * statements.length <= MOST_FOR_LINES ? inLine : QUAD;
}
