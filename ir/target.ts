import type { Privatisation } from "./analysis/privatisation.ts";
import type { Buffer } from "./layout.ts";
import type { Atomic, Parallel } from "./nodes.ts";
import type { Coalescing } from "./passes/coalesce_loads.ts";
import type { Support } from "./passes/expand_maths.ts";
import type { ScalarType } from "./scalar.ts";
import type { Summation } from "./summation.ts";

/** What a back end can do, and so what the passes must do for it. */
export interface Target {
  readonly threads: boolean;
  /** Whether it spells the vectorised form of a loop. */
  readonly hasLanes?: boolean;
  /** Set if its vectors never have more than four lanes. */
  readonly hasOnlyNarrowVectors?: boolean;
  /** For an engine that does not move arithmetic out of loops by itself. */
  readonly keepsInvariantsInLoops?: boolean;
  /** Which operators it spells. The others are expanded. */
  readonly supportFor: Support;
  /** The atomics that it lacks become compare-and-exchange loops. */
  readonly hasAtomic: (atomic: Atomic) => boolean;
  /** How many of a loop's last axes to merge into one. */
  readonly axesToCollapse: (loop: Parallel) => number;
  /** How long sums into cells are kept accurate, if they are. */
  readonly summation?: Summation;
  /** Which scatters can go to private copies, if any. */
  readonly privatisation?: Privatisation;
  /** For a software WebGPU adapter with several cores: how many. Each gets a replica to scatter into. */
  readonly replicas?: number;
  /** Which loads can be read in quads, if any. */
  readonly coalescing?: Coalescing;
  /** For a device that binds a kernel's tables, and so wants them in one buffer. */
  readonly poolsTables?: boolean;
  /** For a back end that runs each tile of a tiled loop in a workgroup. */
  readonly hasWorkgroups?: boolean;
  /** Local arrays with more items than this are moved to a buffer. */
  readonly longestArray?: number;
  /** For a back end that reads each buffer as words of one type. */
  readonly wordOf?: (buffer: Buffer) => ScalarType;
  /** For a driver whose compile time grows with the square of the accesses in a task. */
  readonly batchesAccesses?: boolean;
  /** For a driver that ends a thread's loops after a fixed number of iterations. */
  readonly cutsLoops?: boolean;
  /** For a back end whose compiler may fuse or rearrange float arithmetic. */
  readonly reordersFloats?: boolean;
  /** Set if a serial sum of floats need not keep its order, as under `fastMath`. */
  readonly reassociates?: boolean;
  /** The most statements that a loop may have to be vectorised, for a compiler that copes with many. */
  readonly largestVectorBody?: number;
  /** For a back end that prints and fails by itself, with no log. */
  readonly keepsReports?: boolean;
}
