/** Measures how a tape's time and memory grow with its steps, on `cpu`. */

import { fileURLToPath } from "node:url";
import { LONG_TAPES } from "../titano/long_tapes.ts";
import { execute } from "./processes.ts";
import type { TapeGrowth } from "./results.ts";

const RUNNER = fileURLToPath(new URL("../runners/long_tape.ts", import.meta.url));
const COMMAND = [Deno.execPath(), "run", "-A", "--v8-flags=--expose-gc", RUNNER];

export async function tapes(samples: number): Promise<TapeGrowth[]> {
  const rows: TapeGrowth[] = [];
  for (const name of Object.keys(LONG_TAPES)) {
    for (const checkpoint of [false, true]) {
      try {
        const printed = await execute([...COMMAND, name, String(checkpoint), String(samples)]);
        rows.push({ name, checkpoint, costs: JSON.parse(printed) });
      } catch (error) {
        rows.push({ name, checkpoint, fault: `failed: ${(error as Error).message}` });
      }
    }
  }
  return rows;
}
