/** The results as text. */

import { WORKLOADS } from "../suite/workloads.ts";
import { BACK_ENDS, CONTENDERS, nameBefore } from "./contenders.ts";
import type { Headline, Mean } from "./peers.ts";
import {
  type Entry,
  type MemoryUse,
  type Race,
  type TapeGrowth,
  timeOf,
  titleOf,
} from "./results.ts";
import { median, spread } from "./statistics.ts";
import type { Verdict } from "./targets.ts";

/** The bytes read and written for each element. */
const TRAFFIC: Readonly<Record<string, number>> = { saxpy: 12, sum: 4 };

export function rounded(value: number): string {
  return `${Number(value.toPrecision(3))}`;
}

export function firstLine(text: string): string {
  return text.split("\n", 1)[0].slice(0, 240);
}

function duration(seconds: number): string {
  const units = [["s", 1], ["ms", 1e-3], ["µs", 1e-6], ["ns", 1e-9]] as const;
  const [unit, scale] = units.find(([, scale]) => seconds >= scale) ?? units[3];
  return `${rounded(seconds / scale)} ${unit}`;
}

function describeEntry(race: Race, { contender, samples, agreesWith, fault }: Entry): string {
  if (fault) return firstLine(fault);
  const baseline = BACK_ENDS.find((arch) => nameBefore(arch) === contender) ??
    CONTENDERS.find(({ name }) => name === contender)!.baseline;
  const time = median(samples);
  const ratio = contender === baseline ? NaN : time / (timeOf(race, baseline) ?? NaN);
  const elements = WORKLOADS.find(({ name }) => name === race.workload)?.sizes[race.size].n ?? 0;
  const bytes = TRAFFIC[race.workload] * elements;
  return [
    duration(time).padStart(8),
    `${Math.round(100 * spread(samples))}% of ${samples.length}`.padStart(10),
    (ratio ? `${rounded(ratio)}× ${baseline}` : "").padEnd(14),
    ...bytes ? [`${rounded(bytes / time / 1e9)} GB/s`.padStart(11)] : [],
    agreesWith ? `agrees with ${agreesWith}` : "",
  ].join("  ").trimEnd();
}

export const LEGEND =
  "Columns: median time a step; interquartile range of so many samples; time over Titano's.";

export function describeRace(race: Race): string {
  const rows = race.entries.map((entry) =>
    `  ${entry.contender.padEnd(14)}${describeEntry(race, entry)}`
  );
  return [`\n${race.workload}, ${race.size}`, ...rows].join("\n");
}

export function describeMemory({ workloads, fault }: MemoryUse): string {
  const rows = workloads.map(({ workload, usedBytes, fieldBytes }) =>
    `  ${workload.padEnd(14)}${rounded(usedBytes / 1e6)} MB, for ${
      rounded(fieldBytes / 1e6)
    } MB of fields`
  );
  if (fault) rows.push(`  ${firstLine(fault)}`);
  return ["\nmemory on cpu, above an idle Deno", ...rows].join("\n");
}

export function describeTapes(tapes: readonly TapeGrowth[]): string {
  const rows = tapes.map((tape) => {
    const costs = tape.costs?.map(({ steps, seconds, bytes }) =>
      duration(seconds / steps).padStart(10) + `${rounded(bytes / 1e6)} MB`.padStart(9)
    );
    return `  ${titleOf(tape).padEnd(24)}${costs?.join("  ") ?? firstLine(tape.fault!)}`;
  });
  const title = "tapes on cpu: time a step and resident memory, at 1,000 steps and at 10,000";
  return [`\n${title}`, ...rows].join("\n");
}

export function describeHeadlines(headlines: readonly Headline[]): string {
  const cell = (mean?: Mean): string =>
    !mean ? "-" : Number.isNaN(mean.speed) ? "a fault" : `${rounded(mean.speed)}× (${mean.races})`;
  const rows = headlines.map(({ contender, suite, ...means }) => [
    `${contender}, ${suite}`,
    ...[means.overTaichi, means.overTaichiAndNumba, means.overBestPeer].map(cell),
  ]);
  const lines = [["", "Taichi", "Taichi or Numba", "the best peer"], ...rows]
    .map((cells) => `  ${cells.map((text) => text.padEnd(20)).join("")}`.trimEnd());
  return ["\nspeed over the peers: geometric mean (of so many races)", ...lines].join("\n");
}

export function describeVerdicts(verdicts: readonly Verdict[]): string {
  const measured = verdicts.filter(({ status }) => status !== "not measured");
  const rows = measured.flatMap((verdict) => {
    const { status, title, figure, source, bound, limit, misses, faults, unit = "×" } = verdict;
    const found = figure === undefined ? "no figure" : `${rounded(figure)}${unit} (${source})`;
    const others = misses.slice(1).map(([name, value]) => `${rounded(value)}${unit} (${name})`);
    const note = (label: string, items: readonly string[]): string[] =>
      items.length ? [`${" ".repeat(16)}${label} ${items.join(", ")}`] : [];
    return [
      `  ${status.padEnd(12)}${title}: ${found}; wanted ${bound} ${rounded(limit)}${unit}`,
      ...note("also", others),
      ...note("no figure for", faults),
    ];
  });
  const left = verdicts.length - measured.length;
  return ["\ntargets", ...rows, ...left ? [`  ${left} more are not measured by this run.`] : []]
    .join("\n");
}
