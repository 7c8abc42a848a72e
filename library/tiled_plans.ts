/** Divides a prefix sum or a sort among the workgroups of a GPU, and makes its working fields. */

import type { ScalarType } from "../ir/scalar.ts";
import { atomicAdd, atomicOr } from "../lang/builtins/atomics.ts";
import { range } from "../lang/builtins/ranges.ts";
import { f32, i32 } from "../runtime/api/data_types.ts";
import { scratchField, tileRows, WORKGROUP_SIZE } from "../runtime/api/library_support.ts";
import type { AnyField } from "../runtime/fields/field_types.ts";
import type { Plan } from "./sorting_kernels.ts";

const lanes = WORKGROUP_SIZE;
/** Chunks are as short as is needed to make this many, which keeps a large GPU busy. */
const ENOUGH_CHUNKS = 512;
/** The items that each lane takes from a block of a scan, and from a chunk of a sort. */
const [FEWEST_PER_LANE, MOST_TO_SCAN, MOST_TO_SORT] = [2, 8, 32];

const itemsPerLane = (length: number, most: number): number =>
  Math.min(most, Math.max(FEWEST_PER_LANE, Math.floor(length / lanes / ENOUGH_CHUNKS)));

/** `inOrder` is how other back ends cut the field. Floats keep to it, as it decides their rounding. */
export function planTiledSums(x: AnyField, type: ScalarType, inOrder: Plan): object {
  const { length } = inOrder;
  const isFloat = type.startsWith("f");
  const run = isFloat ? MOST_TO_SCAN : itemsPerLane(length, MOST_TO_SCAN);
  const chunkLength = run === MOST_TO_SCAN ? inOrder.chunkLength : lanes * run;
  const chunks = Math.ceil(length / chunkLength);
  // Workgroup memory holds whole words.
  const held = Number(type.slice(1)) >= 32 ? x.dtype : isFloat ? f32 : i32;
  const scanner = { ...scannerFor(x, "sum", held, chunks, run), cast: x.dtype, isInOrder: isFloat };
  const totals = scratchField(x, "tileTotals", x.dtype, [chunks]);
  return { range, lanes, length, chunkLength, chunks, totals, scanner };
}

export function planTiledSort(keys: AnyField): object {
  const [length] = keys.shape;
  const chunkLength = lanes * itemsPerLane(length, MOST_TO_SORT);
  const chunks = Math.ceil(length / chunkLength);
  const segmentLength = Math.ceil(Math.sqrt(chunks));
  const segments = Math.ceil(chunks / segmentLength);
  const rows = (role: string, cells: number): unknown => tileRows(keys, role, i32, chunks, cells);
  return {
    ...{ range, atomicAdd, atomicOr, lanes, length, chunkLength, chunks, segmentLength, segments },
    counts: scratchField(keys, "tileCounts", i32, [chunks, 256]),
    segmentCounts: scratchField(keys, "segmentCounts", i32, [segments, 256]),
    firsts: scratchField(keys, "tileFirsts", i32, [257]),
    scanner: { ...scannerFor(keys, "digit", i32, 1, 256 / lanes), cast: i32, isInOrder: false },
    bins: rows("bins", 256),
    masks: rows("masks", 256 * lanes / 32),
    digits: rows("digits", lanes),
    updates: rows("updates", lanes),
  };
}

function scannerFor(x: AnyField, use: string, dtype: unknown, tiles: number, run: number): object {
  const rows = (role: string, cells: number): unknown =>
    tileRows(x, use + role, dtype, tiles, cells);
  return {
    lanes,
    run,
    block: rows("Block", lanes * run * 33 / 32),
    sums: rows("Sums", 2 * lanes),
    own: rows("Own", lanes),
    carry: rows("Carry", lanes),
  };
}
