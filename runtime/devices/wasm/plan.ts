/** Chooses how many threads run a loop, and whether they get private copies. Only speed depends on it. */

/** In the units of a loop's cost: the work that pays for a thread, and for handing out a chunk. */
const [WORK_PER_THREAD, WORK_PER_CHUNK] = [24_000, 48_000];
/** A true atomic, and clearing and merging a byte of a copy. */
const [ATOMIC_COST, BYTE_COST] = [20, 0.4];
const MOST_COPY_BYTES = 2 ** 28;
const CHUNKS_PER_THREAD = 16;
/** Accumulators restart with each chunk, as a long sum in single precision stops growing. */
export const LONGEST_CHUNK = 2 ** 16;

/** A loop as one launch finds it. */
export interface Workload {
  readonly count: number;
  readonly grain: number;
  readonly cost: number;
  readonly isOpenEnded: boolean;
  /** In one iteration: updates of private ranges, and other atomics. */
  readonly updates: number;
  readonly atomics: number;
  /** The size of one thread's copies. */
  readonly copyBytes: number;
}

export interface Plan {
  readonly threads: number;
  readonly hasCopies: boolean;
}

export const ALONE: Plan = { threads: 1, hasCopies: false };

/** One thread needs no copies and no true atomics, so it may be quicker than several. */
export function planFor(loop: Workload, available: number): Plan {
  const { count, copyBytes } = loop;
  const work = count * loop.cost;
  const worthwhile = loop.isOpenEnded ? available : Math.floor(work / WORK_PER_THREAD);
  const most = Math.min(available, worthwhile, Math.ceil(count / loop.grain));
  if (most < 2) return ALONE;
  const shared = work + ATOMIC_COST * count * loop.atomics;
  const byAtomics = (shared + ATOMIC_COST * count * loop.updates) / most;
  const copying = Math.min(most, 1 + Math.floor(MOST_COPY_BYTES / copyBytes));
  const byCopies = copyBytes > 0 ? shared / copying + BYTE_COST * copyBytes : Infinity;
  if (work <= Math.min(byAtomics, byCopies)) return ALONE;
  return byCopies < byAtomics
    ? { threads: copying, hasCopies: true }
    : { threads: most, hasCopies: false };
}

/** Small enough to even out the threads' loads, and large enough to pay for being handed out. */
export function chunkSizeFor(
  { count, grain, cost, isOpenEnded }: Workload,
  threads: number,
): number {
  const share = count / threads;
  const affordable = isOpenEnded ? Infinity : Math.floor(share * cost / WORK_PER_CHUNK);
  const size = share / Math.max(1, Math.min(affordable, CHUNKS_PER_THREAD));
  return Math.min(LONGEST_CHUNK, Math.ceil(size / grain) * grain);
}
