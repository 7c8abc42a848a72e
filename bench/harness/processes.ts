/** Child processes: those that run to their end, and contenders that answer questions. */

import { fileURLToPath } from "node:url";

export type Environment = Readonly<Record<string, string>>;

const ANSWER_SECONDS = 120;
const EXIT_SECONDS = 10;
/** Titano and Taichi both read these, and either would then run as something else. */
const OVERRIDES = ["TI_ARCH", "TI_DEBUG", "TI_ACTION_RECORD"];

/** The full path of a file in `bench/`. */
export function benchPath(path: string): string {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}

function command(
  [program, ...args]: readonly string[],
  environment: Environment,
  stdin: "piped" | "null",
): Deno.Command {
  const env: Record<string, string> = {
    XDG_RUNTIME_DIR: "/nonexistent", // Mesa's loader complains if it is unset.
    ...Deno.env.toObject(),
    NO_COLOR: "1",
    ...environment,
  };
  for (const name of OVERRIDES) delete env[name];
  const streams = { stdin, stdout: "piped", stderr: "piped" } as const;
  return new Deno.Command(program, { args, env, clearEnv: true, ...streams });
}

/** An error whose first line is the one most likely to name the cause. */
function failure({ code, signal }: Deno.CommandStatus, output: string): Error {
  const lines = output.split("\n").filter((line) => line.trim());
  const cause = lines.find((line) => /(error|exception)\b.*:|panicked/i.test(line)) ?? lines.at(-1);
  const ending = `It ended with ${signal ?? `code ${code}`}.`;
  return new Error([cause?.trim() ?? ending, ending, output.slice(-4000)].join("\n"));
}

/** Runs a program to its end, and gives its output. */
export async function execute(words: readonly string[]): Promise<string> {
  const output = await command(words, {}, "null").output();
  const decoder = new TextDecoder();
  if (!output.success) throw failure(output, decoder.decode(output.stderr));
  return decoder.decode(output.stdout);
}

/** A contender's process, in the conversation that `runners/serve.ts` describes. */
export class Runner implements AsyncDisposable {
  readonly #child: Deno.ChildProcess;
  readonly #questions: WritableStreamDefaultWriter<Uint8Array>;
  readonly #answers: ReadableStreamDefaultReader<string>;
  readonly #errors: Promise<string>;
  #unread = "";

  constructor(words: readonly string[], environment: Environment) {
    this.#child = command(words, environment, "piped").spawn();
    this.#questions = this.#child.stdin.getWriter();
    this.#answers = this.#child.stdout.pipeThrough(new TextDecoderStream()).getReader();
    this.#errors = new Response(this.#child.stderr).text();
  }

  async ask(question: string): Promise<number> {
    // If the process has ended, the read below finds that out, and why.
    this.#questions.write(new TextEncoder().encode(`${question}\n`)).catch(() => {});
    using deadline = this.#killAfter(ANSWER_SECONDS);
    while (true) {
      const answer = /^@ (\S+)\n/m.exec(this.#unread);
      if (answer) {
        this.#unread = "";
        return Number(answer[1]);
      }
      const { done, value } = await this.#answers.read();
      if (done) break;
      this.#unread += value;
    }
    if (deadline.hasPassed) throw new Error(`No answer to "${question}" in ${ANSWER_SECONDS} s.`);
    throw failure(await this.#child.status, this.#unread + await this.#errors);
  }

  /** Lets the process end by itself, which is when Taichi writes its cache. */
  async [Symbol.asyncDispose](): Promise<void> {
    using _ = this.#killAfter(EXIT_SECONDS);
    await this.#questions.close().catch(() => {});
    await this.#child.status;
    await this.#answers.cancel();
  }

  #killAfter(seconds: number): Disposable & { hasPassed: boolean } {
    const deadline = { hasPassed: false, [Symbol.dispose]: () => clearTimeout(timer) };
    const timer = setTimeout(() => {
      deadline.hasPassed = true;
      this.#child.kill("SIGKILL");
    }, 1000 * seconds);
    return deadline;
  }
}
