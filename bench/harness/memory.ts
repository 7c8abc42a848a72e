/** Measures the resident memory of Titano on `cpu`, once its garbage is collected. */

import { WORKLOADS } from "../suite/workloads.ts";
import type { Contender } from "./contenders.ts";
import { JobFolder } from "./job_folder.ts";
import { execute, Runner } from "./processes.ts";
import type { MemoryUse } from "./results.ts";

/** At their large size: few big fields, many fields, and scatters into private copies. */
const MEASURED = ["saxpy", "fluids", "mpm2d"];

export async function memory(cpu: Contender): Promise<MemoryUse> {
  const use: MemoryUse = { workloads: [] };
  try {
    const idle = Number(await execute([Deno.execPath(), "eval", "-p", "Deno.memoryUsage().rss"]));
    for (const workload of MEASURED) {
      await afterSteps(cpu, workload, "large", 10, async (runner) => {
        const usedBytes = await runner.ask("residentBytes") - idle;
        use.workloads.push({ workload, usedBytes, fieldBytes: await runner.ask("fieldBytes") });
      });
    }
    // The first million let the JavaScript heap grow to its working size.
    await afterSteps(cpu, "launch", "usual", 1e6, async (runner) => {
      const before = await runner.ask("residentBytes");
      await runner.ask(`run ${1e6}`);
      use.growthOverMillionLaunches = await runner.ask("residentBytes") - before;
    });
  } catch (error) {
    use.fault = `failed: ${(error as Error).message}`;
  }
  return use;
}

async function afterSteps(
  cpu: Contender,
  workload: string,
  size: string,
  steps: number,
  inspect: (runner: Runner) => Promise<void>,
): Promise<void> {
  using folder = new JobFolder(WORKLOADS.find(({ name }) => name === workload)!, size);
  const environment = { ...folder.environment, DENO_V8_FLAGS: "--expose-gc" };
  await using runner = new Runner(await cpu.command(folder), environment);
  // The first step waits for the compiler, and the others would all queue up behind it.
  for (const question of ["load", "run 1", `run ${steps}`]) await runner.ask(question);
  await inspect(runner);
}
