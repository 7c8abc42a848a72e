/** Runs one workload at one size: checks every contender's result, then times them in turn. */

import { setTimeout as sleep } from "node:timers/promises";
import { ARRAYS } from "../suite/inputs.ts";
import type { Workload } from "../suite/workload.ts";
import { disagreement } from "./agreement.ts";
import type { Contender } from "./contenders.ts";
import { JobFolder } from "./job_folder.ts";
import { Runner } from "./processes.ts";
import type { Entry, Race } from "./results.ts";

/** Waiting for WebGPU takes Deno up to 11 ms, so those samples are longer. */
const SAMPLE_SECONDS = { cpu: 0.06, js: 0.06, webgpu: 0.2 };
/** A contender whose single steps are slower than this gives fewer samples. */
const SLOW_SECONDS = 0.4;
const SLOW_SAMPLES = 2;
/** Thread pools spin for some milliseconds after their last job, and would slow the next in turn. */
const SETTLE_MILLISECONDS = 15;
/** Results are compared with the first of these that has one. Peers come before Titano. */
const REFERENCES = [
  "taichi",
  "numba",
  "typed-arrays",
  "plain-c",
  "tuned-c",
  "wgsl",
  "taichi.js",
  "js",
];

interface Lane {
  readonly contender: Contender;
  readonly entry: Entry;
  runner?: Runner;
}

export async function race(
  workload: Workload,
  size: string,
  contenders: readonly Contender[],
  rounds: number,
): Promise<Race> {
  using folder = new JobFolder(workload, size);
  const lanes: Lane[] = contenders.map((contender) => ({
    contender,
    entry: { contender: contender.name, samples: [] },
  }));
  await using processes = new AsyncDisposableStack();
  // They all end at once, as Python takes a while to.
  processes.defer(async () => {
    await Promise.all(lanes.map(({ runner }) => runner?.[Symbol.asyncDispose]()));
  });

  // Nothing is timed yet, so all of them start and compile at once.
  await Promise.all(lanes.map((lane) =>
    unlessFaulty(lane, async () => {
      const command = await lane.contender.command(folder);
      const runner = lane.runner = new Runner(command, folder.environment);
      await runner.ask("load");
      await runner.ask(`run ${workload.check.steps}`);
      await runner.ask(`save ${resultPath(folder, lane)}`);
      if (lane.contender.spins) await runner.ask("rest");
    })
  ));
  compareResults(workload, folder, lanes);

  for (const lane of lanes) await unlessFaulty(lane, () => calibrate(workload, lane));
  for (let round = 0; round < rounds; round++) {
    for (const lane of inTurn(lanes, round)) {
      const { samples, stepsPerSample } = lane.entry;
      const isSlow = samples.every((seconds) => seconds > SLOW_SECONDS);
      if (samples.length >= (isSlow ? Math.min(rounds, SLOW_SAMPLES) : rounds)) continue;
      await unlessFaulty(lane, async () => {
        samples.push(await time(workload, lane, stepsPerSample!) / stepsPerSample!);
      });
    }
  }
  return { workload: workload.name, size, entries: lanes.map(({ entry }) => entry) };
}

/** Each round starts one further on, and every other goes backwards, so no place favours anyone. */
export function inTurn<T>(all: readonly T[], round: number): T[] {
  const first = Math.floor(round / 2) % all.length;
  const rotated = [...all.slice(first), ...all.slice(0, first)];
  return round % 2 === 0 ? rotated : rotated.reverse();
}

/** Does `work` for a lane that is still in the race, and takes the lane out if that fails. */
async function unlessFaulty({ entry }: Lane, work: () => Promise<void>): Promise<void> {
  if (entry.fault) return;
  try {
    await work();
  } catch (error) {
    entry.fault = `failed: ${(error as Error).message}`;
  }
}

function resultPath(folder: JobFolder, { contender }: Lane): string {
  return `${folder.path}/${contender.name}.result`;
}

function compareResults({ check }: Workload, folder: JobFolder, lanes: readonly Lane[]): void {
  const finished = lanes.filter(({ contender, entry }) => !contender.isYardstick && !entry.fault);
  if (finished.length < 2) return;
  const preferred = REFERENCES.flatMap((name) => finished.filter((l) => l.contender.name === name));
  const reference = preferred[0] ?? finished[0];
  const read = (lane: Lane): ArrayLike<number> => {
    const { buffer } = Deno.readFileSync(resultPath(folder, lane));
    return new ARRAYS[check.type ?? "float32"](buffer);
  };
  const expected = read(reference);
  for (const lane of finished.filter((lane) => lane !== reference)) {
    const difference = disagreement(read(lane), expected, check.tolerance);
    if (difference) lane.entry.fault = `disagrees with ${reference.contender.name}: ${difference}`;
    else lane.entry.agreesWith = reference.contender.name;
  }
}

async function time(
  { maxSteps }: Workload,
  { contender, runner }: Lane,
  steps: number,
): Promise<number> {
  if (maxSteps) await runner!.ask("load");
  await sleep(SETTLE_MILLISECONDS);
  const seconds = await runner!.ask(`run ${steps}`);
  if (contender.spins) await runner!.ask("rest");
  return seconds;
}

/** Finds how many steps fill a sample, which also warms the contender up. */
async function calibrate(workload: Workload, lane: Lane): Promise<void> {
  const goal = SAMPLE_SECONDS[lane.contender.baseline];
  const { maxSteps = Infinity } = workload;
  for (let steps = 1;;) {
    const seconds = await time(workload, lane, steps);
    const enough = Math.min(Math.ceil(steps * goal / seconds), maxSteps);
    lane.entry.stepsPerSample = enough;
    // The checked steps were warm-up enough, and one this slow is too costly to throw away.
    if (steps === 1 && seconds > SLOW_SECONDS) lane.entry.samples.push(seconds);
    if (enough <= 2 * steps) return;
    steps = Math.min(enough, 100 * steps);
  }
}
