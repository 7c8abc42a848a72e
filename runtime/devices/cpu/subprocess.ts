/** Runs the C compiler, a few at a time and never for ever. */

import { readEnv } from "../../../platform/env.ts";
import { killTree } from "./process_tree.ts";

const DEFAULT_TIMEOUT_SECONDS = 300;
const LONGEST_TIMER = 2 ** 31 - 1;

/** The program ran, and ended with an error. */
export class Rejected extends Error {}

let vacancies = Math.max(2, globalThis.navigator?.hardwareConcurrency ?? 1);
const waiting: (() => void)[] = [];

/** Gives what the program prints. As many run side by side as there are cores. */
export async function run(command: readonly string[], input: string): Promise<string> {
  if (vacancies > 0) vacancies--;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await runNow(command, input);
  } finally {
    if (waiting.length > 0) waiting.shift()!();
    else vacancies++;
  }
}

async function runNow([program, ...args]: readonly string[], input: string): Promise<string> {
  const child = new Deno.Command(program, {
    args,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const writer = child.stdin.getWriter();
  // A compiler that stops reading says why on stderr.
  writer.write(new TextEncoder().encode(input)).then(() => writer.close()).catch(() => {});

  const asked = Number(readEnv("TI_CC_TIMEOUT"));
  const seconds = asked > 0 ? asked : DEFAULT_TIMEOUT_SECONDS;
  const readers = [child.stdout.getReader(), child.stderr.getReader()];
  let isLate = false;
  const timer = setTimeout(() => {
    isLate = true;
    killTree(child);
    // A child of its own that is out of reach may hold the pipes open for long.
    for (const reader of readers) reader.cancel();
    writer.abort().catch(() => {});
  }, Math.min(1000 * seconds, LONGEST_TIMER));
  const [status, output, complaint] = await Promise.all([child.status, ...readers.map(textFrom)])
    .finally(() => clearTimeout(timer));

  if (isLate) {
    throw new Error(
      `${program} did not finish in ${seconds} s, and was stopped. TI_CC_TIMEOUT sets that limit`,
    );
  }
  if (status.success) return output;
  const cause = status.signal ?? `code ${status.code}`;
  throw new Rejected(`${program} failed with ${cause}: ${complaint.trim().slice(0, 2000)}`);
}

async function textFrom(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<string> {
  const decoder = new TextDecoder();
  for (let text = "";;) {
    const { done, value } = await reader.read();
    if (done) return text;
    text += decoder.decode(value, { stream: true });
  }
}
