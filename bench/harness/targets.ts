/** The project's speed and memory targets, and whether a run's results meet them. */

import { EXTENDED } from "../suite/extended.ts";
import { CORE, WORKLOADS } from "../suite/workloads.ts";
import { BACK_ENDS, nameBefore } from "./contenders.ts";
import { ALL_PEERS, COMPILERS, racesOf, speedsOver } from "./peers.ts";
import {
  type Race,
  ratios,
  type Results,
  type TapeCost,
  type TapeGrowth,
  timeOf,
  titleOf,
} from "./results.ts";
import { geometricMean } from "./statistics.ts";

/** Named figures. NaN stands for one that a contender's fault kept from being measured. */
type Figures = readonly (readonly [string, number])[];

interface Target {
  readonly title: string;
  readonly bound: "at least" | "at most";
  readonly limit: number;
  readonly unit?: string;
  /** The limit is on the figures' geometric mean, not on each. */
  readonly isMean?: boolean;
  readonly figures: Figures;
}

export interface Verdict extends Omit<Target, "figures"> {
  /** It is incomplete if what was measured holds, but a contender had a fault. */
  readonly status: "holds" | "fails" | "incomplete" | "not measured";
  /** The mean, or else the worst figure. */
  readonly figure?: number;
  /** Where that figure is from. */
  readonly source?: string;
  /** The figures past the limit. */
  readonly misses: Figures;
  readonly faults: readonly string[];
}

const MEGABYTE = 1e6;

export function judge({ figures, ...target }: Target): Verdict {
  const faults = figures.filter(([, value]) => Number.isNaN(value)).map(([name]) => name);
  const measured = figures.filter(([, value]) => !Number.isNaN(value));
  if (measured.length === 0) {
    return { ...target, status: faults.length ? "incomplete" : "not measured", misses: [], faults };
  }
  const sign = target.bound === "at least" ? 1 : -1;
  const worstFirst: Figures = target.isMean
    ? [[`over ${measured.length}`, geometricMean(measured.map(([, value]) => value))]]
    : measured.toSorted(([, a], [, b]) => sign * (a - b));
  const misses = worstFirst.filter(([, value]) => sign * (value - target.limit) < 0);
  const status = misses.length ? "fails" : faults.length ? "incomplete" : "holds";
  const [source, figure] = worstFirst[0];
  return { ...target, status, figure, source, misses, faults };
}

function atLeast(limit: number, title: string, figures: Figures): Target {
  return { title, bound: "at least", limit, figures };
}

function atMost(limit: number, title: string, figures: Figures): Target {
  return { title, bound: "at most", limit, figures };
}

/** For each workload, a contender's time at the large size over that at the usual one. */
function growth(races: readonly Race[], contender = "cpu"): Figures {
  return races.filter(({ size }) => size === "large").flatMap((large) => {
    const usual = races.find((race) => race.workload === large.workload && race.size === "usual");
    const [before, after] = [timeOf(usual, contender), timeOf(large, contender)];
    return before === undefined || after === undefined ? [] : [[large.workload, after / before]];
  });
}

function coldOverWarm(starts: readonly Race[]): Figures {
  const [cold, warm] = ["cold", "warm"].map((wanted) => starts.find(({ size }) => size === wanted));
  const [wasm, cpu] = [timeOf(cold, "wasm"), timeOf(warm, "cpu")];
  return wasm === undefined || cpu === undefined ? [] : [["startup", wasm / cpu]];
}

/** A launch that watches what it has captured, over one that has nothing to watch. */
function watchingCost(races: readonly Race[]): Figures {
  const time = (form: string) => timeOf(races.find(({ size }) => size === form), "cpu");
  return ["variable", "properties"].flatMap((form) => {
    const [watching, plain] = [time(form), time("constant")];
    return watching === undefined || plain === undefined ? [] : [[form, watching / plain]];
  });
}

/** The highest time for each active cell over the lowest, among the occupancies. */
function unevenness(races: readonly Race[]): Figures {
  const { sizes } = WORKLOADS.find(({ name }) => name === "occupancy")!;
  const costs = races.flatMap((race) => {
    const time = timeOf(race, "cpu");
    return time === undefined ? [] : [time * sizes[race.size].spacing];
  });
  return costs.length < 2 ? [] : [["0.1% to 10%", Math.max(...costs) / Math.min(...costs)]];
}

/** For each tape, a measure at 10,000 steps over the same at 1,000. */
function tapeGrowth(tapes: readonly TapeGrowth[], measure: (cost: TapeCost) => number): Figures {
  return tapes.map((
    tape,
  ) => [titleOf(tape), tape.costs ? measure(tape.costs[1]) / measure(tape.costs[0]) : NaN]);
}

function customOverPlain(tapes: readonly TapeGrowth[]): Figures {
  const [custom, plain] = ["custom-mpm", "mpm"].map((wanted) =>
    tapes.find(({ name, checkpoint }) => name === wanted && !checkpoint)?.costs
  );
  return (custom ?? []).map((
    { steps, seconds },
    k,
  ) => [`${steps} steps`, seconds / (plain?.[k].seconds ?? NaN)]);
}

export function verdicts({ races, memory, tapes = [] }: Results): Verdict[] {
  const of = (...names: string[]) => races.filter(({ workload }) => names.includes(workload));
  const at = (size: string, some: Race[]) => some.filter((race) => race.size === size);
  const core = racesOf(CORE, races);
  const extended = racesOf(EXTENDED, races);
  const suites = [...core, ...extended];
  const overCompilers = speedsOver(COMPILERS, extended);
  const overBefore = ratios(core, nameBefore("cpu"), "cpu");
  const overTaichi = ratios(core, "taichi", "cpu");
  const overTaichiJs = ratios(core, "taichi.js", "webgpu");
  // These fit a cache at their usual size and not at their large one.
  const streams = of("saxpy", "sum", "histogram", "stencil", "fluids");
  const memoryFaults: Figures = memory?.fault ? [["memory", NaN]] : [];
  const launchGrowth = memory?.growthOverMillionLaunches;

  const againstBefore = BACK_ENDS.flatMap((arch) => {
    const figures = ratios(races, arch, nameBefore(arch));
    const title = `${arch}'s time over the other checkout's`;
    return figures.length === 0 ? [] : [
      { ...atMost(1, `${title}, geometric mean`, figures), isMean: true },
      atMost(1.15, `${title}, each`, figures),
    ];
  });
  return [
    ...againstBefore,
    ...overBefore.length === 0 ? [] : [
      {
        ...atLeast(
          1.2,
          "cpu's speed over the other checkout's on the core suite, geometric mean",
          overBefore,
        ),
        isMean: true,
      },
      atLeast(1, "cpu's speed over the other checkout's on the core suite, each", overBefore),
    ],
    {
      ...atLeast(
        2.5,
        "cpu's speed over the better of Taichi and Numba, geometric mean",
        overCompilers,
      ),
      isMean: true,
    },
    atLeast(0.95, "cpu's speed over the better of Taichi and Numba, each", overCompilers),
    atLeast(
      0.8,
      "cpu's speed over the best peer's, each",
      speedsOver(ALL_PEERS, suites),
    ),
    atLeast(4, "cpu's speed over scalar C's", ratios(at("usual", core), "plain-c", "cpu")),
    { ...atLeast(3, "cpu's speed over Taichi's, geometric mean", overTaichi), isMean: true },
    atLeast(0.9, "cpu's speed over Taichi's, each", overTaichi),
    atMost(1.3, "cpu's time over hand-tuned C's", ratios(core, "cpu", "tuned-c")),
    atLeast(
      0.85,
      "cpu's share of memory bandwidth",
      ratios(at("large", core), "bandwidth", "cpu"),
    ),
    atMost(1.25, "exported C's time over cpu's", ratios(core, "export", "cpu")),
    {
      ...atLeast(1.5, "webgpu's speed over taichi.js's, geometric mean", overTaichiJs),
      isMean: true,
    },
    atLeast(0.95, "webgpu's speed over taichi.js's, each", overTaichiJs),
    atMost(1.15, "webgpu's time over hand-written WGSL's", ratios(core, "webgpu", "wgsl")),
    ...[
      atMost(3, "wasm's time over cpu's, geometric mean", ratios(suites, "wasm", "cpu")),
      atLeast(5, "wasm's speed over js's, geometric mean", ratios(suites, "js", "wasm")),
      atLeast(1, "wasm's speed over Taichi's, geometric mean", ratios(suites, "taichi", "wasm")),
    ].map((target) => ({ ...target, isMean: true })),
    atMost(1, "wasm's cold start over cpu's warm one", coldOverWarm(of("startup"))),
    atMost(1.5, "js's time over typed arrays'", ratios(core, "js", "typed-arrays")),
    atMost(
      1.5,
      "js's time with fastMath over typed arrays'",
      ratios(core, "js-fast", "typed-arrays"),
    ),
    atMost(0.1, "launch time over Taichi's", ratios(of("launch"), "cpu", "taichi")),
    atMost(1.5, "launch time with changeable captures over none", watchingCost(of("captures"))),
    atMost(1, "cold start over Taichi's", ratios(at("cold", of("startup")), "cpu", "taichi")),
    atMost(
      0.5,
      "cold start with twenty kernels over Taichi's",
      ratios(at("cold", of("startup_twenty")), "cpu", "taichi"),
    ),
    atMost(0.2, "warm start over Taichi's", ratios(at("warm", of("startup")), "cpu", "taichi")),
    atMost(1, "memory over 1.25 × fields + 100 MB", [
      ...(memory?.workloads ?? []).map(({ workload, usedBytes, fieldBytes }) =>
        [workload, usedBytes / (1.25 * fieldBytes + 100 * MEGABYTE)] as const
      ),
      ...memoryFaults,
    ]),
    {
      // Flat, to within the allocator's noise: a leak of one pointer a launch would be 8 MB.
      ...atMost(
        4,
        "memory growth over a million launches",
        launchGrowth === undefined ? memoryFaults : [["launch", launchGrowth / MEGABYTE]],
      ),
      unit: " MB",
    },
    atMost(
      12,
      "cpu's time for ten times the work, memory-bound workloads apart",
      growth(core.filter((race) => !streams.includes(race))),
    ),
    atMost(15, "own compile time for ten times the kernel", growth(of("compile"))),
    ...["cpu", "webgpu"].map((arch) =>
      atMost(
        15,
        `whole compile time on ${arch} for ten times the unrolled size`,
        growth(of("unrolled", "unrolled_gradient"), arch),
      )
    ),
    atMost(
      3,
      "a small read from webgpu over the wait itself",
      ratios(of("readback"), "webgpu", "wait"),
    ),
    atMost(4, "forward and backward over forward", ratios(core, "cpu", "forward")),
    atMost(15, "a tape's time for ten times the steps", tapeGrowth(tapes, (cost) => cost.seconds)),
    atMost(10, "a tape's memory for ten times the steps", tapeGrowth(tapes, (cost) => cost.bytes)),
    atMost(2, "a custom gradient's time over a plain tape's", customOverPlain(tapes)),
    atLeast(1.5, "sparse MPM's speed over Taichi's", ratios(of("sparse_mpm"), "taichi", "cpu")),
    atMost(2, "sparse loop's time for each cell, highest over lowest", unevenness(of("occupancy"))),
    atLeast(3, "sort's speed over Int32Array's", ratios(of("sort"), "typed-arrays", "cpu")),
  ].map(judge);
}
