/** Finds the system's C compiler, and makes shared libraries with it. */

import { readEnv } from "../../env.ts";
import { Unavailable } from "../device.ts";

const CANDIDATES = ["cc", "gcc", "clang"];
const DEFAULT_TIMEOUT_SECONDS = 300;

/** Contraction is off so that every float operation rounds once, as on the other back ends. */
const FLAGS =
  "-O2 -ftree-vectorize -fPIC -shared -w -pipe -fno-math-errno -fno-trapping-math -fno-strict-aliasing";
const EXACT = ["-ffp-contract=off"];
/** Not `-ffast-math`, whose start-up code makes the whole process flush small numbers to zero. */
const FAST = ["-ffp-contract=fast", "-fno-signed-zeros", "-freciprocal-math", "-fassociative-math"];

export class CCompiler {
  /** `identity` holds all that the output depends on, but for the source and `flags`. */
  private constructor(
    readonly command: readonly string[],
    readonly name: string,
    readonly identity: string,
  ) {}

  static async find(): Promise<CCompiler> {
    const chosen = readEnv("CC")?.trim();
    const faults: string[] = [];
    for (const words of chosen ? [chosen.split(/\s+/)] : CANDIDATES.map((name) => [name])) {
      // A target given in CC is the user's to choose.
      const isAimed = words.some((word) => /^-m(arch|cpu)=/.test(word));
      for (const aim of isAimed ? [[]] : [["-march=native"], ["-mcpu=native"], []]) {
        try {
          const macros = await run([...words, ...aim, "-dM", "-E", "-x", "c", "-"], "");
          return new CCompiler(
            [...words, ...aim],
            describe(macros) ?? words[0],
            `${words}\n${macros}`,
          );
        } catch (error) {
          if (error instanceof Deno.errors.NotCapable) throw error;
          if (error instanceof Rejected && aim.length > 0) continue;
          faults.push(
            error instanceof Deno.errors.NotFound
              ? `${words[0]} was not found`
              : (error as Error).message,
          );
          break;
        }
      }
    }
    throw new Unavailable(
      `there is no working C compiler (${
        faults.join("; ")
      }). Install gcc or clang, or name one in CC.`,
    );
  }

  flags(fastMath: boolean): string[] {
    return [...FLAGS.split(" "), ...fastMath ? FAST : EXACT];
  }

  async compile(source: string, fastMath: boolean, output: string): Promise<void> {
    const libraries = ["-lm", "-ldl", "-pthread"];
    await run([
      ...this.command,
      ...this.flags(fastMath),
      "-x",
      "c",
      "-",
      "-o",
      output,
      ...libraries,
    ], source);
  }
}

function describe(macros: string): string | undefined {
  const macro = (name: string): string | undefined =>
    new RegExp(`^#define ${name} (\\d+)`, "m").exec(macros)?.[1];
  const [clang, gcc] = [macro("__clang_major__"), macro("__GNUC__")];
  return clang ? `clang ${clang}` : gcc && `gcc ${gcc}`;
}

/** The compiler ran, and ended with an error. */
class Rejected extends Error {}

async function run([program, ...args]: string[], input: string): Promise<string> {
  const child = new Deno.Command(program, {
    args,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const seconds = Number(readEnv("TI_CC_TIMEOUT")) || DEFAULT_TIMEOUT_SECONDS;
  let timer: ReturnType<typeof setTimeout> | undefined;
  const tooLong = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      child.kill("SIGKILL");
      child.unref();
      reject(
        new Error(
          `${program} did not finish in ${seconds} s, and was stopped. TI_CC_TIMEOUT sets that limit.`,
        ),
      );
    }, 1000 * seconds);
  });
  const writer = child.stdin.getWriter();
  // A compiler that stops reading says why on stderr.
  writer.write(new TextEncoder().encode(input)).then(() => writer.close()).catch(() => {});
  const output = await Promise.race([child.output(), tooLong]).finally(() => clearTimeout(timer));
  const text = (bytes: Uint8Array): string => new TextDecoder().decode(bytes);
  if (output.success) return text(output.stdout);
  throw new Rejected(
    `${program} failed with ${output.signal ?? `code ${output.code}`}: ${
      text(output.stderr).trim().slice(0, 2000)
    }`,
  );
}
