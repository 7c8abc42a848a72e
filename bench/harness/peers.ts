/** Titano's speed over the fastest of several peers, and the means that make the headline. */

import { EXTENDED } from "../suite/extended.ts";
import type { Workload } from "../suite/workload.ts";
import { CORE } from "../suite/workloads.ts";
import { CONTENDERS } from "./contenders.ts";
import { type Race, ratios, timeOf } from "./results.ts";
import { geometricMean } from "./statistics.ts";

export const COMPILERS = ["taichi", "numba"];
export const ALL_PEERS = [...COMPILERS, "numpy", "scipy", "jax"];

const SUITES = { core: CORE, extended: EXTENDED, all: [...CORE, ...EXTENDED] };

export function racesOf(suite: readonly Workload[], races: readonly Race[]): Race[] {
  return races.filter(({ workload }) => suite.some(({ name }) => name === workload));
}

/**
 * The fastest of these peers, or one with a fault, as that might have been faster. For the same
 * reason there is none if a peer that has the workload was left out of the run.
 */
export function fastest(race: Race, peers: readonly string[]): string | undefined {
  const allowed = SUITES.all.find(({ name }) => name === race.workload)?.contenders?.[race.size];
  const times = CONTENDERS
    .filter(({ name }) => peers.includes(name) && (allowed?.includes(name) ?? true))
    .filter((peer) => peer.has(race.workload, race.size))
    .map(({ name }) => ({ name, time: timeOf(race, name) }));
  if (times.some(({ time }) => time === undefined)) return undefined;
  return times.toSorted((a, b) => (a.time || 0) - (b.time || 0)).at(0)?.name;
}

/** In each race, the speed of `ours` over the fastest of the peers. */
export function speedsOver(
  peers: readonly string[],
  races: readonly Race[],
  ours = "cpu",
): [string, number][] {
  return races.flatMap((race) => {
    const peer = fastest(race, peers);
    return peer ? ratios([race], peer, ours) : [];
  });
}

export interface Mean {
  /** It is NaN if a contender had a fault. */
  readonly speed: number;
  readonly races: number;
}

export interface Headline {
  readonly contender: string;
  readonly suite: string;
  readonly overTaichi?: Mean;
  readonly overTaichiAndNumba?: Mean;
  readonly overBestPeer?: Mean;
}

export function headlines(races: readonly Race[]): Headline[] {
  return ["cpu", "cpu-fast"].flatMap((contender) =>
    Object.entries(SUITES).flatMap(([suite, workloads]) => {
      const means = [["taichi"], COMPILERS, ALL_PEERS].map((peers): Mean | undefined => {
        const speeds = speedsOver(peers, racesOf(workloads, races), contender).map(([, by]) => by);
        return speeds.length ? { speed: geometricMean(speeds), races: speeds.length } : undefined;
      });
      const [overTaichi, overTaichiAndNumba, overBestPeer] = means;
      const row = { contender, suite, overTaichi, overTaichiAndNumba, overBestPeer };
      return means.some(Boolean) ? [row] : [];
    })
  );
}
