// deno task fuzz [--count N] [--seed S] [--jobs J] [--only TEXT] [--plant]

import { parseArgs } from "node:util";
import { describeFailure, fuzz } from "./campaign.ts";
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
    },
  });
  const whole = (name, least) => {
    const text = values[name];
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new Error(`--${name} must be a whole number of ${least} or more, but is "${text}".`);
  };
  const all = Object.keys(CONFIGURATIONS);
  const names = all.filter((name) => name.includes(values.only));
  if (names.length === 0) throw new Error(`--only must be part of one of: ${all.join("; ")}.`);
  const { plant } = values;
  return { count: whole("count", 1), seed: whole("seed", 0), jobs: whole("jobs", 1), names, plant };
}

async function search(options) {
  const seconds = () => Math.round(performance.now() / 1000);
  const { tally, skipped, failures } = await fuzz({
    ...options,
    onFailure: (failure) => console.log(`\n${describeFailure(failure)}`),
    onProgress: ({ programs, failures }) =>
      console.log(`${programs} of ${options.count}, ${failures.length} failed, ${seconds()} s`),
  });
  console.log("\nPrograms that passed:");
  for (const name of Object.keys(CONFIGURATIONS).filter((name) => name in tally)) {
    console.log(`${String(tally[name]).padStart(8)}  ${name}`);
  }
  if (skipped > 0) console.log(`${skipped} were skipped, as the GPU lacks their 64-bit types.`);
  console.log(`Failures: ${failures.length}`);
  return failures.length === 0;
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(error.message);
  Deno.exit(2);
}
console.log(`Seed ${options.seed}`);
Deno.exit(await (options.plant ? plantFaults : search)(options) ? 0 : 1);
