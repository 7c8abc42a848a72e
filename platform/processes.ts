/** Runs other programs. A command is a program's name followed by its arguments. */

import { killTree } from "./process_tree.ts";

export interface ProcessResult<Output> {
  readonly success: boolean;
  readonly code: number;
  /** The name of the signal that ended the process, if one did. */
  readonly signal: string | null;
  readonly stdout: Output;
  readonly stderr: Output;
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Blocks until the program ends, so it also works while this process exits. */
export function runProgramSync([program, ...args]: readonly string[]): ProcessResult<Uint8Array> {
  return new Deno.Command(program, { args }).outputSync();
}

/** After `timeoutMs`, the program is killed together with all the processes that it started. */
export async function runProgram(
  [program, ...args]: readonly string[],
  { input, timeoutMs }: { input: string; timeoutMs: number },
): Promise<ProcessResult<string> | "timed out"> {
  const child = new Deno.Command(program, {
    args,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const writer = child.stdin.getWriter();
  // A program that stops reading its input says why on stderr.
  writer.write(new TextEncoder().encode(input)).then(() => writer.close()).catch(() => {});

  const readers = [child.stdout.getReader(), child.stderr.getReader()];
  let isLate = false;
  const timer = setTimeout(() => {
    isLate = true;
    killTree(child);
    // A descendant that we may not kill could hold the pipes open for a long time.
    for (const reader of readers) reader.cancel();
    writer.abort().catch(() => {});
  }, Math.min(timeoutMs, LONGEST_TIMER_MS));
  const [status, stdout, stderr] = await Promise.all([child.status, ...readers.map(textFrom)])
    .finally(() => clearTimeout(timer));
  return isLate ? "timed out" : { ...status, stdout, stderr };
}

/** Starts a program that outlives this process, and that Ctrl-C in our terminal does not reach. */
export function startDetached([program, ...args]: readonly string[]): void {
  new Deno.Command(program, { args, stdin: "null", stdout: "null", stderr: "null", detached: true })
    .spawn().unref();
}

async function textFrom(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<string> {
  const decoder = new TextDecoder();
  for (let text = "";;) {
    const { done, value } = await reader.read();
    if (done) return text;
    text += decoder.decode(value, { stream: true });
  }
}
