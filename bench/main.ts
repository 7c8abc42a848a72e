/** `deno task bench`: Titano beside its peers. README.md has the method. */

import { cpus } from "node:os";
import { chart } from "./harness/chart.ts";
import { before, type Contender, CONTENDERS } from "./harness/contenders.ts";
import { memory } from "./harness/memory.ts";
import { HELP, type Options, parseOptions } from "./harness/options.ts";
import { headlines } from "./harness/peers.ts";
import { race } from "./harness/race.ts";
import * as report from "./harness/report.ts";
import type { Race, Results } from "./harness/results.ts";
import { startup, STARTUPS } from "./harness/startup.ts";
import { median, spread } from "./harness/statistics.ts";
import { tapes } from "./harness/tapes.ts";
import { verdicts } from "./harness/targets.ts";
import { WORKLOADS } from "./suite/workloads.ts";

/** The chosen contenders that can run here. The others are noted in `missing`. */
async function install(options: Options, { missing }: Results): Promise<Contender[]> {
  const chosen = CONTENDERS.filter(({ name }) => options.contenders.includes(name));
  for (const contender of chosen) {
    await contender.install?.().catch(({ message }: Error) => {
      missing[contender.name] = message;
      console.log(`${contender.name} is missing. ${report.firstLine(message)}`);
    });
  }
  return chosen.filter(({ name }) => !(name in missing));
}

async function measure(options: Options): Promise<Results> {
  const results: Results = { races: [], missing: {} };
  const contenders = await install(options, results);
  const among = (names: readonly string[]) => contenders.filter(({ name }) => names.includes(name));
  const withBefore = (contender: Contender): Contender[] =>
    options.before && contender.name === contender.baseline
      ? [contender, before(options.before, contender.baseline)]
      : [contender];
  const add = (finished: Race): void => {
    results.races.push(finished);
    console.log(report.describeRace(finished));
  };

  for (const workload of WORKLOADS.filter(({ name }) => options.workloads.includes(name))) {
    for (const size of Object.keys(workload.sizes)) {
      const entrants = among(workload.contenders?.[size] ?? options.contenders)
        .flatMap(withBefore)
        .filter((contender) => contender.has(workload.name, size));
      if (options.skippedSizes.includes(size) || entrants.length === 0) continue;
      add(await race(workload, size, entrants, options.samples));
    }
  }
  const starters = among(["cpu", "wasm", "taichi"]).flatMap(withBefore);
  for (const measure of Object.keys(STARTUPS) as (keyof typeof STARTUPS)[]) {
    if (!options.workloads.includes(measure) || starters.length === 0) continue;
    (await startup(measure, starters, options.samples)).forEach(add);
  }
  const [cpu] = among(["cpu"]);
  if (options.workloads.includes("memory") && cpu) {
    console.log(report.describeMemory(results.memory = await memory(cpu)));
  }
  if (options.workloads.includes("tapes") && cpu) {
    console.log(report.describeTapes(results.tapes = await tapes(options.samples)));
  }
  return results;
}

function withSummaries(race: Race): unknown {
  const entries = race.entries.map((entry) =>
    entry.fault ? entry : { ...entry, median: median(entry.samples), spread: spread(entry.samples) }
  );
  return { ...race, entries };
}

function writeWhole(path: string, text: string): void {
  Deno.writeTextFileSync(`${path}.partial`, text);
  Deno.renameSync(`${path}.partial`, path);
}

async function main(options: Options): Promise<number> {
  const processor = cpus()[0]?.model ?? Deno.build.arch;
  const machine =
    `${processor}, ${navigator.hardwareConcurrency} threads, Deno ${Deno.version.deno}`;
  console.log(`${machine}\n${report.LEGEND}`);
  const results = await measure(options);
  if (results.races.length === 0 && !results.memory && !results.tapes) {
    throw new Error("None of those contenders runs any of those workloads at that size.");
  }
  const [targets, means] = [verdicts(results), headlines(results.races)];
  console.log(report.describeVerdicts(targets));
  if (means.length > 0) console.log(report.describeHeadlines(means));
  const missing = Object.keys(results.missing);
  if (missing.length > 0) console.log(`\nMissing from this run: ${missing.join(", ")}.`);

  if (options.json) {
    const races = results.races.map(withSummaries);
    writeWhole(
      options.json,
      JSON.stringify({ machine, ...results, races, targets, means }, null, 2) + "\n",
    );
  }
  if (options.chart) writeWhole(options.chart, chart(results.races));
  const entries = [...results.races.flatMap(({ entries }) => entries), ...results.tapes ?? []];
  return results.memory?.fault || entries.some(({ fault }) => fault) ? 1 : 0;
}

try {
  if (Deno.args.includes("--help")) console.log(HELP);
  else Deno.exitCode = await main(parseOptions(Deno.args));
} catch (error) {
  console.error((error as Error).message);
  Deno.exitCode = 2;
}
