/** Times a new process up to the fluid's first frame: its steps taken, and its particles read. */

import { CORE } from "../suite/workloads.ts";
import type { Contender } from "./contenders.ts";
import { JobFolder } from "./job_folder.ts";
import { type Environment, Runner } from "./processes.ts";
import type { Entry, Race } from "./results.ts";

const STEPS_PER_FRAME = 50;
const MAX_ROUNDS = 3;

/** Cold means no compiled kernels. Deno's and Python's caches of their own modules stay warm. */
export async function startup(contenders: readonly Contender[], rounds: number): Promise<Race[]> {
  using folder = new JobFolder(CORE.find(({ name }) => name === "mpm2d")!, "usual");
  const races = ["cold", "warm"].map((size) => ({
    workload: "startup",
    size,
    entries: contenders.map(({ name }): Entry => ({ contender: name, samples: [] })),
  }));
  for (let round = 0; round < Math.min(rounds, MAX_ROUNDS); round++) {
    for (const [k, contender] of contenders.entries()) {
      const cache = Deno.makeTempDirSync({ dir: folder.path });
      const caches = { TI_CACHE_DIR: cache, TI_OFFLINE_CACHE_FILE_PATH: cache };
      for (const { entries } of races) {
        try {
          entries[k].samples.push(await firstFrame(contender, folder, caches));
        } catch (error) {
          entries[k].fault = `failed: ${(error as Error).message}`;
        }
      }
    }
  }
  return races;
}

async function firstFrame(contender: Contender, folder: JobFolder, caches: Environment) {
  const command = await contender.command(folder);
  const began = performance.now();
  await using runner = new Runner(command, { ...folder.environment, ...caches });
  await runner.ask("load");
  await runner.ask(`run ${STEPS_PER_FRAME}`);
  await runner.ask(`save ${folder.path}/frame`);
  return (performance.now() - began) / 1000;
}
