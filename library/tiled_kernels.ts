/**
 * Prefix sums and sorting for a GPU, as the tiled loops of `ir/tiles.ts`. The lanes of a tile read
 * neighbouring items, and work together through the tile's rows, which lie in workgroup memory.
 *
 * @module
 */

import { declareLibrary } from "../runtime/api/library_support.ts";
import type { ArrayView } from "../runtime/fields/field_types.ts";
import { digitOf, type KeyPlan, type Plan, type Row } from "./sorting_kernels.ts";

/** A row for each tile. It holds nothing that lasts from one loop to the next. */
type Rows = ArrayView<number, 2>;

interface TilePlan extends Plan {
  readonly lanes: number;
}

/** What a tile needs to scan items, a block of `lanes × run` at a time. */
interface Scanner {
  readonly lanes: number;
  readonly run: number;
  readonly cast: (value: number) => number;
  /** Set for floats, which are added one by one so that they round as on other back ends. */
  readonly isInOrder: boolean;
  readonly block: Rows;
  /** Two sums for each lane. */
  readonly sums: Rows;
  /** For each lane: the sum of its run, and that of all that came before this block. */
  readonly own: Rows;
  readonly carry: Rows;
}

/** A barrier follows. */
function forLanes({ lanes }: { lanes: number }, visit: (lane: number) => void): void {
  for (let lane = 0; lane < lanes; lane++) visit(lane);
}

/** Skips a word after every 32, so that lanes which walk their runs use different banks. */
function padded(index: number): number {
  return index + (index >> 5);
}

/**
 * Adds the items from `first` to `end` to lane 0's carry. With `writes`, it replaces each by the sum
 * so far.
 */
function scanItems(
  scanner: Scanner,
  tile: number,
  { items, start }: Row,
  first: number,
  end: number,
  most: number,
  writes: boolean,
): void {
  const { lanes, run, block, cast } = scanner;
  // It counts from 1, so that it is never taken for a lane loop.
  for (let part = 1; part <= Math.ceil(most / (lanes * run)); part++) {
    const base = first + (part - 1) * lanes * run;
    const forItems = (visit: (index: number) => void): void =>
      forLanes(scanner, (lane) => {
        for (let row = 0; row < run; row++) visit(row * lanes + lane);
      });
    forItems((k) => block[tile][padded(k)] = k < end - base ? items[start + base + k] : cast(0));
    if (scanner.isInOrder) scanInOrder(scanner, tile, writes);
    else scanInParallel(scanner, tile, writes);
    if (!writes) continue;
    forItems((k) => {
      if (k < end - base) items[start + base + k] = cast(block[tile][padded(k)]);
    });
  }
}

function scanInOrder(scanner: Scanner, tile: number, writes: boolean): void {
  const { lanes, run, block, carry, cast } = scanner;
  forLanes(scanner, (lane) => {
    if (lane !== 0) return;
    let sum = cast(carry[tile][lane]);
    for (let k = 0; k < lanes * run; k++) {
      sum += cast(block[tile][padded(k)]);
      if (writes) block[tile][padded(k)] = sum;
    }
    carry[tile][lane] = sum;
  });
}

/** Each lane sums its run, the lanes scan those sums by doubling, and each then scans its run. */
function scanInParallel(scanner: Scanner, tile: number, writes: boolean): void {
  const { lanes, run, block, sums, own, carry } = scanner;
  const steps = Math.log2(lanes) | 0;
  /** Each step reads one half of the sums, and writes the other. */
  const half = (step: number): number => (step & 1) * lanes;
  forLanes(scanner, (lane) => {
    let sum = block[tile][padded(lane * run)];
    for (let k = 1; k < run; k++) sum += block[tile][padded(lane * run + k)];
    sums[tile][lane] = own[tile][lane] = sum;
  });
  for (let step = 0; step < steps; step++) {
    forLanes(scanner, (lane) => {
      const other = lane - (1 << step);
      if (other >= 0) own[tile][lane] = own[tile][lane] + sums[tile][half(step) + other];
      sums[tile][half(step + 1) + lane] = own[tile][lane];
    });
  }
  forLanes(scanner, (lane) => {
    let sum = carry[tile][lane];
    carry[tile][lane] = sum + sums[tile][half(steps) + lanes - 1];
    if (!writes) return;
    if (lane > 0) sum += sums[tile][half(steps) + lane - 1];
    for (let k = 0; k < run; k++) {
      const cell = padded(lane * run + k);
      block[tile][cell] = sum += block[tile][cell];
    }
  });
}

/** Scans a short row in a single tile. */
function scanWhole(
  plan: Plan,
  scanner: Scanner,
  items: ArrayView<number, 1>,
  length: number,
): void {
  for (const tile of plan.range(1)) {
    forLanes(scanner, (lane) => scanner.carry[tile][lane] = scanner.cast(0));
    scanItems(scanner, tile, { items, start: 0 }, 0, length, length, true);
  }
}

interface SumPlan extends TilePlan {
  readonly row: Row;
  readonly totals: ArrayView<number, 1>;
  readonly scanner: Scanner;
}

export function tiledPrefixSums(plan: SumPlan): void {
  const { scanner, totals, chunkLength } = plan;
  const { carry, cast } = scanner;
  const scanChunk = (tile: number, writes: boolean): void => {
    const first = tile * chunkLength;
    const end = first + Math.min(chunkLength, plan.length - first);
    scanItems(scanner, tile, plan.row, first, end, chunkLength, writes);
  };
  for (const tile of plan.range(plan.chunks)) {
    forLanes(plan, (lane) => carry[tile][lane] = cast(0));
    scanChunk(tile, false);
    forLanes(plan, (lane) => {
      if (lane === 0) totals[tile] = cast(carry[tile][lane]);
    });
  }
  scanWhole(plan, scanner, totals, plan.chunks);
  for (const tile of plan.range(plan.chunks)) {
    forLanes(plan, (lane) => carry[tile][lane] = tile > 0 ? totals[tile - 1] : cast(0));
    scanChunk(tile, true);
  }
}

interface SortPlan extends TilePlan, KeyPlan {
  readonly atomicAdd: (cell: number, value: number) => number;
  readonly atomicOr: (cell: number, value: number) => number;
  /** The histogram of each chunk's digits, which becomes the chunk's offset within its segment. */
  readonly counts: ArrayView<number, 2>;
  /** The same for each segment, which is a run of chunks, and its offset within each digit. */
  readonly segmentCounts: ArrayView<number, 2>;
  readonly segments: number;
  readonly segmentLength: number;
  /** Where the keys with each digit start in the output. */
  readonly firsts: ArrayView<number, 1>;
  readonly scanner: Scanner;
  /** For each digit: the tile's count of it, or where its next key goes. */
  readonly bins: Rows;
  /** For each digit: a bit for each lane whose key has it. */
  readonly masks: Rows;
  /** For each lane: its key's digit, and the new value of that digit's bin, or else -1. */
  readonly digits: Rows;
  readonly updates: Rows;
}

function forDigits(plan: TilePlan, visit: (digit: number) => void): void {
  forLanes(plan, (lane) => {
    for (let row = 0; row < (256 / plan.lanes | 0); row++) visit(row * plan.lanes + lane);
  });
}

/** Replaces counts down a column by the sums of those above them, and gives the total. */
function scanColumn(
  table: ArrayView<number, 2>,
  digit: number,
  first: number,
  length: number,
): number {
  let total = 0;
  for (let k = 0; k < length; k++) {
    const count = table[first + k][digit];
    table[first + k][digit] = total;
    total += count;
  }
  return total;
}

/** Counts the bits of an `i32`, in ever wider groups. */
function bitCount(word: number): number {
  const pairs = (word & 0x55555555) + ((word >> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >> 2) & 0x33333333);
  return (((nibbles + (nibbles >> 4)) & 0x0f0f0f0f) * 0x01010101) >> 24;
}

/** One stable pass of a radix sort. The rows are the keys, and then any values. */
export function tiledSortByDigit(
  plan: SortPlan,
  from: readonly Row[],
  to: readonly Row[],
  shift: number,
): void {
  const { lanes, counts, segmentCounts, segmentLength, firsts, bins, masks, digits, updates } =
    plan;
  const [rows, words] = [plan.chunkLength / lanes | 0, lanes >> 5];
  const digitAt = (item: number): number =>
    digitOf(plan, from[0].items[from[0].start + item], shift);
  const withItem = (tile: number, index: number, visit: (item: number) => void): void => {
    const first = tile * plan.chunkLength;
    if (index < plan.length - first) visit(first + index);
  };

  for (const tile of plan.range(plan.chunks)) {
    forDigits(plan, (digit) => bins[tile][digit] = 0);
    forLanes(plan, (lane) => {
      for (let row = 0; row < rows; row++) {
        withItem(tile, row * lanes + lane, (item) => plan.atomicAdd(bins[tile][digitAt(item)], 1));
      }
    });
    forDigits(plan, (digit) => counts[tile][digit] = bins[tile][digit]);
  }

  for (const cell of plan.range(plan.segments * 256)) {
    const [segment, digit] = [cell >> 8, cell & 255];
    const first = segment * segmentLength;
    const length = Math.min(segmentLength, plan.chunks - first);
    segmentCounts[segment][digit] = scanColumn(counts, digit, first, length);
  }
  for (const digit of plan.range(256)) {
    firsts[digit + 1] = scanColumn(segmentCounts, digit, 0, plan.segments);
  }
  scanWhole(plan, plan.scanner, firsts, 256);

  for (const tile of plan.range(plan.chunks)) {
    const segment = tile / segmentLength | 0;
    forDigits(plan, (digit) => {
      bins[tile][digit] = firsts[digit] + segmentCounts[segment][digit] + counts[tile][digit];
      for (let word = 0; word < words; word++) masks[tile][word * 256 + digit] = 0;
    });
    for (let row = 0; row < rows; row++) {
      const forKeys = (visit: (lane: number, item: number) => void): void =>
        forLanes(plan, (lane) => withItem(tile, row * lanes + lane, (item) => visit(lane, item)));
      const ownMask = (lane: number): number => (lane >> 5) * 256 + digits[tile][lane];
      forKeys((lane, item) => {
        digits[tile][lane] = digitAt(item);
        plan.atomicOr(masks[tile][ownMask(lane)], 1 << (lane & 31));
      });
      // A key goes after those of lower lanes with the same digit, which keeps the sort stable.
      forKeys((lane, item) => {
        const digit = digits[tile][lane];
        let [rank, peers] = [0, 0];
        for (let word = 0; word < words; word++) {
          const mask = masks[tile][word * 256 + digit];
          if (word === lane >> 5) rank = peers + bitCount(mask & ~(-1 << (lane & 31)));
          peers += bitCount(mask);
        }
        const place = bins[tile][digit] + rank;
        updates[tile][lane] = rank === 0 ? place + peers : -1;
        from.forEach(({ items, start }, k) =>
          to[k].items[to[k].start + place] = items[start + item]
        );
      });
      forKeys((lane) => {
        masks[tile][ownMask(lane)] = 0;
        if (updates[tile][lane] >= 0) bins[tile][digits[tile][lane]] = updates[tile][lane];
      });
    }
  }
}

declareLibrary([
  digitOf,
  forLanes,
  padded,
  scanItems,
  scanInOrder,
  scanInParallel,
  scanWhole,
  tiledPrefixSums,
  forDigits,
  scanColumn,
  bitCount,
  tiledSortByDigit,
]);
