/**
 * A contender's side of the conversation with the harness. It is started with the path of a folder
 * that holds `job.json` and `inputs/`, and answers each line with `@` and a number:
 *
 * - `load` copies the inputs into the fields;
 * - `run N` takes N steps, waits for them, and answers with the seconds that took;
 * - `save PATH` writes the bytes of the field that is checked.
 *
 * `serve.h` and `serve.py` do the same in C and Python. The last also knows `rest`, which waits for
 * its threads to stop spinning.
 */

import { createInterface } from "node:readline";
import { stdin } from "node:process";
import { ARRAYS, type ElementType, type Input } from "../suite/inputs.ts";
import type { Parameters } from "../suite/workload.ts";

export interface Job {
  readonly workload: string;
  readonly parameters: Parameters;
  /** The files in `inputs/`, by field. */
  readonly inputs: Readonly<Record<string, ElementType>>;
  readonly result: string;
  readonly threads: number;
}

export interface Simulation {
  write(field: string, data: Input): unknown;
  read(field: string): ArrayBufferView | Promise<ArrayBufferView>;
  /** Awaited only if it returns a promise. */
  step(): void | Promise<void>;
  /** Waits for all that was queued. */
  finish?(): Promise<unknown>;
  /** Set for WebGPU, so that no contender's time includes Deno's sleep at the end of a sample. */
  readonly sleepsInFinish?: boolean;
}

const [folder] = Deno.args;
export const job: Job = JSON.parse(Deno.readTextFileSync(`${folder}/job.json`));

/** What the default export of the workload's file in `directory` makes of the parameters. */
export async function build<T>(directory: string, ending: string, ...rest: unknown[]): Promise<T> {
  const file = new URL(`../${directory}/${job.workload}.${ending}`, import.meta.url);
  return (await import(file.href)).default(job.parameters, ...rest);
}

export async function serve(
  simulation: Simulation,
  moreCommands: Record<string, () => number | Promise<number>> = {},
): Promise<void> {
  const commands: Record<string, (argument: string) => number | Promise<number | void>> = {
    async load() {
      for (const [field, type] of Object.entries(job.inputs)) {
        const { buffer } = Deno.readFileSync(`${folder}/inputs/${field}`);
        await simulation.write(field, new ARRAYS[type](buffer));
      }
      await simulation.finish?.();
    },
    async run(steps) {
      const began = performance.now();
      for (let left = Number(steps); left > 0; left--) {
        const pending = simulation.step();
        if (pending) await pending;
      }
      await simulation.finish?.();
      const ended = performance.now();
      // Deno sleeps after most waits for WebGPU. A second wait, for nothing, takes just that long.
      if (simulation.sleepsInFinish) await simulation.finish?.();
      const sleep = simulation.sleepsInFinish ? performance.now() - ended : 0;
      return Math.max(ended - began - sleep, (ended - began) / 2) / 1000;
    },
    async save(path) {
      const { buffer, byteOffset, byteLength } = await simulation.read(job.result);
      Deno.writeFileSync(path, new Uint8Array(buffer, byteOffset, byteLength));
    },
    ...moreCommands,
  };
  for await (const line of createInterface({ input: stdin })) {
    const [command] = line.split(" ", 1);
    console.log(`@ ${await commands[command](line.slice(command.length + 1)) ?? 0}`);
  }
}
