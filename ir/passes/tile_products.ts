/**
 * Tiling with packing, for loops of the form of a matrix product: each iteration of two parallel
 * axes runs one serial loop, in which all the rows read the same cells.
 *
 * An iteration takes a whole band of rows. It cuts the serial loop into slices, and copies the cells
 * that the rows share in a slice to a local array, which is contiguous and stays in the cache. The
 * rows then go through the slice a few at a time, with their sums in registers. Between slices the
 * sums wait in another array, so each keeps its order.
 *
 * @module
 */

import { tripsOf } from "../analysis/cost.ts";
import { isVisible } from "../effects.ts";
import { aliasClass } from "../layout.ts";
import {
  type For,
  type Kernel,
  type Load,
  type Parallel,
  QUAD,
  type Statement,
  type Value,
  type Variable,
} from "../nodes.ts";
import { rewriteChosen, type Rewriter } from "../rewriter.ts";
import { constant } from "../values.ts";
import { isLoop, sliceFor, statementsIn, writesIn } from "../walk.ts";
import { canJam, inGroupsOfRows, loadsSharedByRows, rowCopier } from "./unroll_and_jam.ts";

/** Enough sums to hide the latency of an addition, and few enough for the registers of AVX2. */
const ROWS = 8;
const [LONGEST_BAND, SHORTEST_BAND] = [32 * ROWS, 3 * ROWS];
/** The items of all the packed copies together, and the fewest iterations that are worth a copy. */
const [PACKED_ITEMS, FEWEST_TRIPS] = [256, 32];
const MOST_SUMS = 2;

interface Product {
  readonly inner: For;
  readonly shared: readonly Load[];
  /** The variables that the serial loop carries from one iteration to the next. */
  readonly sums: readonly Variable[];
}

export function tileProducts(kernel: Kernel): Kernel {
  const isProduct = (s: Statement): s is Parallel =>
    s.op === "parallel" && productIn(s) !== undefined;
  return rewriteChosen(kernel, isProduct, (loop, r) => {
    const [rows, product] = [loop.extents.at(-2)!, productIn(loop)!];
    // Bands of equal length share out evenly among threads.
    const count = rows.op === "constant" ? Number(rows.value) : LONGEST_BAND;
    const band = ROWS * Math.ceil(count / Math.ceil(count / LONGEST_BAND) / ROWS);
    inGroupsOfRows(
      r,
      loop,
      band,
      (first, extent) =>
        writeBand(r, loop, product, first, r.op("min", r.op("sub", extent, first), band), band),
    );
  });
}

function productIn(loop: Parallel): Product | undefined {
  const rows = loop.extents.at(-2);
  const inner = loop.body.find(isLoop);
  if (!rows || inner?.op !== "for" || rows.op === "constant" && rows.value < SHORTEST_BAND) return;
  if (statementsIn(loop.body).filter(isLoop).length > 1 || tripsOf(inner) < FEWEST_TRIPS) return;
  // What comes before the serial loop is repeated for each slice.
  const repeated = loop.body.slice(0, loop.body.indexOf(inner) + 1);
  if (
    !canJam(loop) || statementsIn(repeated).some(isVisible) ||
    loop.accumulators.length > 0
  ) return;

  const written = writesIn(loop.body);
  const isUnchanged = (s: Statement): boolean =>
    s.op === "operation" || s.op === "load" && !written.has(aliasClass(s.access.plane));
  const shared = loadsSharedByRows(loop).filter((load) =>
    inner.body.includes(load) && sliceFor([load], statementsIn(loop.body)).every(isUnchanged)
  );
  const carried = writesIn([inner]);
  const sums = repeated.filter((s) => s.op === "variable").filter((variable) =>
    carried.has(variable)
  );
  const numbers = sums.filter(({ type }) => type !== "bool").length;
  return shared.length > 0 && shared.length <= QUAD && numbers <= MOST_SUMS &&
      sums.length <= 2 * MOST_SUMS
    ? { inner, shared, sums }
    : undefined;
}

/** Runs `length` rows from `first` on. That is at most `band`. */
function writeBand(
  r: Rewriter,
  loop: Parallel,
  { inner, shared, sums }: Product,
  first: Value,
  length: Value,
  band: number,
): void {
  const at = loop.body.indexOf(inner);
  const [before, after] = [loop.body.slice(0, at), loop.body.slice(at + 1)];
  const sliceLength = Math.min(
    Math.floor(PACKED_ITEMS / shared.length),
    inner.begin.op === "constant" && inner.end.op === "constant" ? tripsOf(inner) : Infinity,
  );
  const packs = shared.map(({ type, name }) => r.array(type, name ?? "packed", sliceLength));
  const waiting = sums.map(({ type, name }) => r.array(type, name, band));
  const zero = constant("i32", 0);

  const leader = rowCopier(r, loop, first);
  r.splice(leader.block(sliceFor([inner.begin, inner.end], before)));
  const [begin, end] = leader.values([inner.begin, inner.end]);
  const trips = r.cast(r.op("sub", r.op("max", end, begin), begin), "u32");
  // Even a loop with no iterations has one slice, in which the rows end.
  const lastSlice = r.cast(r.op("div", r.op("sub", r.op("max", trips, 1), 1), sliceLength), "i32");

  r.for(zero, r.op("add", lastSlice, 1), (slice) => {
    const skipped = r.op("mul", slice, sliceLength);
    const left = r.op("sub", trips, r.cast(skipped, "u32"));
    const count = r.cast(r.op("min", left, sliceLength), "i32");
    const indexAt = (k: Value): Value => r.op("add", r.op("add", skipped, begin), k);

    r.for(zero, count, (k) => {
      leader.bind(inner.counter, indexAt(k));
      r.splice(leader.block(sliceFor(shared, statementsIn(loop.body))));
      shared.forEach((load, n) => r.setItem(packs[n], k, leader.value(load)));
    });

    const groups = r.op("div", r.op("add", length, ROWS - 1), ROWS);
    r.for(zero, groups, (group) => {
      const places = Array.from(
        { length: ROWS },
        (_, k) => r.op("add", r.op("mul", group, ROWS), k),
      );
      const rows = places.map((place) =>
        rowCopier(r, loop, r.op("add", first, place), r.op("lt", place, length))
      );
      const eachSum = (use: (sum: Variable, array: Variable, place: Value) => void): void =>
        rows.forEach((row, k) =>
          sums.forEach((sum, n) => use(row.variableFor(sum), waiting[n], places[k]))
        );

      for (const row of rows) r.splice(row.block(before));
      r.if(
        r.op("lt", 0, slice),
        () => eachSum((sum, array, place) => r.set(sum, r.getItem(array, place))),
      );
      r.for(zero, count, (k) => {
        const [index, items] = [indexAt(k), packs.map((pack) => r.getItem(pack, k))];
        for (const row of rows) {
          row.bind(inner.counter, index);
          shared.forEach((load, n) => row.bind(load, items[n]));
          r.splice(row.block(inner.body.filter((s) => !shared.includes(s as Load))));
        }
      });
      r.if(
        r.op("lt", slice, lastSlice),
        () => eachSum((sum, array, place) => r.setItem(array, place, r.get(sum))),
        () => rows.forEach((row) => r.splice(row.block(after))),
      );
    });
  });
}
