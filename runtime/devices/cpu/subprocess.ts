/** Runs the C compiler, with a limit on its time. */

import { readEnv } from "../../../platform/env.ts";
import { runProgram } from "../../../platform/processes.ts";

const DEFAULT_TIMEOUT_SECONDS = 300;

/** The program ran, and ended with an error. */
export class ProgramFailed extends Error {}

/** Gives what the program prints. */
export async function run(command: readonly string[], input: string): Promise<string> {
  const [program] = command;
  const asked = Number(readEnv("TI_CC_TIMEOUT"));
  const seconds = asked > 0 ? asked : DEFAULT_TIMEOUT_SECONDS;
  const result = await runProgram(command, { input, timeoutMs: 1000 * seconds });
  if (result === "timed out") {
    throw new Error(
      `${program} did not finish in ${seconds} s, and was stopped. TI_CC_TIMEOUT sets that limit`,
    );
  }
  if (result.success) return result.stdout;
  const cause = result.signal ?? `code ${result.code}`;
  throw new ProgramFailed(
    `${program} failed with ${cause}: ${result.stderr.trim().slice(0, 2000)}`,
  );
}
