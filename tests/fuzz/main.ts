// deno task fuzz [--count N] [--seed S] [--jobs J] [--only TEXT] [--plant]
// deno task fuzz --careless [--count N] [--seed S] [--jobs J] [--only TEXT] [--show ENDING]

import { parseArgs } from "node:util";
import { describeFailure, fuzz } from "./campaign.ts";
import * as careless from "./careless/campaign.ts";
import { ROTATION } from "./careless/configurations.ts";
import { plantFaults } from "./plant.ts";
import { CONFIGURATIONS } from "./run/configurations.ts";

function readOptions() {
  const { values } = parseArgs({
    args: Deno.args,
    options: {
      count: { type: "string", default: "2000" },
      seed: { type: "string", default: String(Date.now() % 1_000_000) },
      jobs: { type: "string", default: "1" },
      only: { type: "string", default: "" },
      plant: { type: "boolean" },
      careless: { type: "boolean" },
      show: { type: "string", multiple: true, default: [] },
    },
  });
  const whole = (name, least) => {
    const text = values[name];
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new Error(`--${name} must be a whole number of ${least} or more, but is "${text}".`);
  };
  const all = values.careless ? ROTATION : Object.keys(CONFIGURATIONS);
  const names = all.filter((name) => name.includes(values.only));
  if (names.length === 0) throw new Error(`--only must be part of one of: ${all.join("; ")}.`);
  const { plant, show, only } = values;
  if (plant && values.careless) throw new Error("--plant and --careless do not go together.");
  if (show.some((ending) => !values.careless || !careless.ENDINGS.includes(ending))) {
    throw new Error(`--show needs --careless, and one of: ${careless.ENDINGS.join("; ")}.`);
  }
  return {
    task: plant ? plantFaults : values.careless ? searchCarelessly : search,
    count: whole("count", 1),
    seed: whole("seed", 0),
    jobs: whole("jobs", 1),
    isThorough: only !== "",
    names,
    show,
  };
}

function showProgress(done, count, failed) {
  console.log(`${done} of ${count}, ${failed} failed, ${Math.round(performance.now() / 1000)} s`);
}

async function search(options) {
  const { programs, tally, skipped, failures } = await fuzz({
    ...options,
    onFailure: (failure) => console.log(`\n${describeFailure(failure)}`),
    onProgress: ({ programs, failures }) => showProgress(programs, options.count, failures.length),
  });
  console.log("\nPrograms that passed:");
  for (const name of Object.keys(CONFIGURATIONS).filter((name) => name in tally)) {
    console.log(`${String(tally[name]).padStart(8)}  ${name}`);
  }
  if (skipped > 0) console.log(`Skipped, as the GPU lacks their 64-bit types: ${skipped}`);
  if (programs < options.count) console.log(`Not run: ${options.count - programs}`);
  console.log(`Failures: ${failures.length}`);
  return failures.length === 0 && skipped === 0;
}

async function searchCarelessly(options) {
  const failed = (results) => results.filter(({ ending }) => ending === "failed").length;
  const results = await careless.fuzzCarelessly({
    ...options,
    onProgress: (results) => showProgress(results.length, options.count, failed(results)),
  });
  for (const shown of new Set([...options.show, "failed"])) {
    const examples = careless.describeExamples(results.filter(({ ending }) => ending === shown));
    if (examples) console.log(`\n${examples}`);
  }
  console.log(`\n${careless.describeCounts(results)}`);
  return results.every(careless.hasPassed);
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(error.message);
  Deno.exit(2);
}
console.log(`Seed ${options.seed}`);
Deno.exit(await options.task(options) ? 0 : 1);
