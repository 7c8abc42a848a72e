/** Times a new process up to a program's first frame: its steps taken, and its result read. */

import { WORKLOADS } from "../suite/workloads.ts";
import type { Contender } from "./contenders.ts";
import { JobFolder } from "./job_folder.ts";
import { type Environment, Runner } from "./processes.ts";
import { inTurn } from "./race.ts";
import type { Entry, Race } from "./results.ts";

export const STARTUPS = {
  // Taichi's program is the plain one, as copies of the grid would give it more to compile.
  startup: { program: "mpm2d", steps: 50, constants: { withAtomics: 1 } },
  startup_twenty: { program: "twenty_kernels", steps: 1, constants: {} },
};
const MAX_ROUNDS = 3;

/** Cold means no compiled kernels. Deno's and Python's caches of their own modules stay warm. */
export async function startup(
  measure: keyof typeof STARTUPS,
  contenders: readonly Contender[],
  rounds: number,
): Promise<Race[]> {
  const { program, steps, constants } = STARTUPS[measure];
  const workload = WORKLOADS.find(({ name }) => name === program)!;
  using folder = new JobFolder(
    { ...workload, constants: { ...workload.constants, ...constants } },
    "usual",
  );
  const races = ["cold", "warm"].map((size) => ({
    workload: measure,
    size,
    entries: contenders.map(({ name }): Entry => ({ contender: name, samples: [] })),
  }));
  for (let round = 0; round < Math.min(rounds, MAX_ROUNDS); round++) {
    for (const [k, contender] of inTurn([...contenders.entries()], round)) {
      const caches = folder.emptyCaches();
      for (const { entries } of races) {
        try {
          entries[k].samples.push(await firstFrame(contender, folder, caches, steps));
        } catch (error) {
          entries[k].fault = `failed: ${(error as Error).message}`;
        }
      }
    }
  }
  return races;
}

async function firstFrame(
  contender: Contender,
  folder: JobFolder,
  caches: Environment,
  steps: number,
) {
  const command = await contender.command(folder);
  const began = performance.now();
  await using runner = new Runner(command, { ...folder.environment, ...caches });
  await runner.ask("load");
  await runner.ask(`run ${steps}`);
  await runner.ask(`save ${folder.path}/frame`);
  return (performance.now() - began) / 1000;
}
