/** What a run finds. `--json` writes this. */

import { median } from "./statistics.ts";

/** One contender on one workload at one size. */
export interface Entry {
  readonly contender: string;
  /** Seconds a step, for each sample. */
  readonly samples: number[];
  stepsPerSample?: number;
  /** The contender whose result this one's was found to agree with. */
  agreesWith?: string;
  /** Why its time does not count: it failed, or its result disagrees. */
  fault?: string;
}

export interface Race {
  readonly workload: string;
  readonly size: string;
  readonly entries: readonly Entry[];
}

/** Bytes of `cpu`'s process above an idle Deno's. */
export interface MemoryUse {
  readonly workloads: { workload: string; fieldBytes: number; usedBytes: number }[];
  growthOverMillionLaunches?: number;
  fault?: string;
}

/** The least time of a whole tape, and the resident bytes of its process. */
export interface TapeCost {
  readonly steps: number;
  readonly seconds: number;
  readonly bytes: number;
}

export interface TapeGrowth {
  readonly name: string;
  readonly checkpoint: boolean;
  readonly costs?: readonly [short: TapeCost, long: TapeCost];
  readonly fault?: string;
}

export const titleOf = ({ name, checkpoint }: TapeGrowth): string =>
  checkpoint ? `${name}, checkpoints` : name;

export interface Results {
  readonly races: Race[];
  memory?: MemoryUse;
  tapes?: TapeGrowth[];
  /** Why each contender that could not be installed is missing. */
  readonly missing: Record<string, string>;
}

/** A contender's median time: `undefined` if it did not take part, and NaN if it has a fault. */
export function timeOf(race: Race | undefined, contender: string): number | undefined {
  const entry = race?.entries.find((entry) => entry.contender === contender);
  return entry && (entry.fault ? NaN : median(entry.samples));
}

/** The time of `a` over that of `b`, in each race that both were in. */
export function ratios(races: readonly Race[], a: string, b: string): [string, number][] {
  return races.flatMap((race) => {
    const [first, second] = [timeOf(race, a), timeOf(race, b)];
    if (first === undefined || second === undefined) return [];
    return [[`${race.workload} ${race.size}`, first / second]];
  });
}
