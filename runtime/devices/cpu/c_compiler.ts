/** Finds the system's C compiler, and makes shared libraries with it. */

import { readEnv } from "../../../platform/env.ts";
import { isDeniedBySandbox, isNotFound } from "../../../platform/errors.ts";
import { makeTemporaryFolder, removeFolder } from "../../../platform/files.ts";
import { onDemand } from "../../../platform/modules.ts";
import { mayRun } from "../../../platform/permissions.ts";
import { Unavailable } from "../device.ts";
import { digest, withCachedJson } from "../disk_cache.ts";
import { fingerprintOf } from "./fingerprint.ts";
import { ProgramFailed, run } from "./subprocess.ts";

const CANDIDATES = ["cc", "gcc", "clang"];
const ADVICE = "Install gcc or clang, or name one in CC.";

const loadVectorSample = onDemand(() => import("../../../backends/c/vector_sample.ts"));

const FLAGS = [
  ...["-O2", "-ftree-vectorize", "-fPIC", "-shared", "-w", "-pipe"],
  ...["-fno-math-errno", "-fno-trapping-math", "-fno-strict-aliasing"],
];
/** Contraction is off so that every float operation rounds once, as on the other back ends. */
const EXACT = ["-ffp-contract=off"];
/** Not `-ffast-math`, whose start-up code makes the whole process flush small numbers to zero. */
const FAST = ["-ffp-contract=fast", "-fno-signed-zeros", "-freciprocal-math"];
/** Only with FMA: without it, this would undo the exact steps by which `sin` reduces an angle. */
const REORDERING = "-fassociative-math";
/** For code with little arithmetic, which runs as fast so, and compiles in two thirds of the time. */
const LIGHT = [...EXACT, "-O1"];
/** What gcc and clang say when they crash. We then try again with most of their passes off. */
const CRASH = /internal compiler error|submit a bug report/;
const FALLBACK_FLAGS = ["-O1", "-fno-tree-vectorize"];
const LIBRARIES = ["-lm", "-ldl", "-pthread"];

/** What our C needs in order to use 512-bit vectors. */
const AVX512_MACROS = ["__AVX512VL__", "__AVX512DQ__", "__AVX512BW__", "__BMI2__", "__FMA__"];

const TRIAL = "#include <pthread.h>\nint main(void) { return 0; }\n";

/** Which of the sets of flags above to add. */
export type Style = "exact" | "fast" | "light";

/** What a compiler says of itself. */
interface Facts {
  /** It includes the flag that selects this processor as the target. */
  readonly command: readonly string[];
  readonly name: string;
  /** Floats in one vector. */
  readonly lanes: number;
  /** Many compilers claim to be GCC, and lack its nested functions. */
  readonly isGcc: boolean;
  readonly hasFma: boolean;
  /** A hash of its predefined macros, which cover its version and the processor's features. */
  readonly identity: string;
}

export class CCompiler {
  private constructor(readonly facts: Facts) {}

  static async find(): Promise<CCompiler> {
    const chosen = readEnv("CC")?.trim();
    const faults: string[] = [];
    let denial: Error | undefined;
    for (const words of chosen ? [chosen.split(/\s+/)] : CANDIDATES.map((name) => [name])) {
      try {
        const fingerprint = fingerprintOf(words);
        const ask = (): Promise<Facts> => probeCompiler(words);
        return new CCompiler(
          await (fingerprint ? withCachedJson(`facts 4 ${fingerprint}`, ask) : ask()),
        );
      } catch (error) {
        // `--allow-run` may name a later candidate.
        if (isDeniedBySandbox(error)) denial ??= error;
        faults.push(isNotFound(error) ? `${words[0]} was not found` : (error as Error).message);
      }
    }
    throw denial ??
      new Unavailable(`there is no working C compiler (${faults.join("; ")}). ${ADVICE}`);
  }

  /** The cache key of a library, which holds all that its code depends on. */
  keyFor(source: string, style: Style): string {
    return [this.facts.identity, ...this.#command(style), ...LIBRARIES, source].join("\n");
  }

  /** If it `mayOptimiseLess`, it does so after a crash. */
  async compile(
    source: string,
    style: Style,
    output: string,
    mayOptimiseLess: boolean = true,
  ): Promise<void> {
    const files = ["-x", "c", "-", "-o", output, ...LIBRARIES];
    const build = (more: string[]): Promise<string> =>
      run([...this.#command(style), ...more, ...files], source);
    await build([]).catch((error) => {
      const hasCrashed = error instanceof ProgramFailed && CRASH.test(error.message);
      if (hasCrashed && mayOptimiseLess) return build(FALLBACK_FLAGS);
      throw error;
    });
  }

  /** Whether it can assemble and link, has the headers, and makes code that may run here. */
  async passesTrial(): Promise<boolean> {
    if (!mayRun() || !/^(gcc|clang) \d/.test(this.facts.name)) return false;
    const folder = makeTemporaryFolder("titano-");
    try {
      const program = `${folder}/trial`;
      await run([...this.facts.command, "-x", "c", "-", "-o", program, ...LIBRARIES], TRIAL);
      await run([program], "");
      return true;
    } catch {
      return false;
    } finally {
      removeFolder(folder);
    }
  }

  /** Rejects if the compiler cannot translate the vector code that kernels are made of. */
  async checkVectors(): Promise<void> {
    const { vectorSample } = await loadVectorSample();
    const folder = makeTemporaryFolder("titano-");
    try {
      const files = ["-x", "c", "-", "-o", `${folder}/sample.s`];
      await run([...this.facts.command, "-w", "-S", ...files], vectorSample());
    } catch (cause) {
      if (!(cause instanceof ProgramFailed)) throw cause;
      const fault = `${this.facts.name} cannot build vector code (${cause.message}).`;
      throw new Unavailable(`${fault} ${ADVICE}`, { cause });
    } finally {
      removeFolder(folder);
    }
  }

  #command(style: Style): string[] {
    const { command, hasFma } = this.facts;
    const fast = hasFma ? [...FAST, REORDERING] : FAST;
    return [...command, ...FLAGS, ...{ exact: EXACT, fast, light: LIGHT }[style]];
  }
}

async function probeCompiler(words: string[]): Promise<Facts> {
  // A target given in CC is the user's to choose.
  const hasTarget = words.some((word) => /^-m(arch|cpu)=/.test(word));
  for (const target of hasTarget ? [] : ["-march=native", "-mcpu=native"]) {
    try {
      return await factsOf([...words, target]);
    } catch (error) {
      if (!(error instanceof ProgramFailed)) throw error;
    }
  }
  return await factsOf(words);
}

async function factsOf(command: string[]): Promise<Facts> {
  const macros = await run([...command, "-dM", "-E", "-x", "c", "-"], "");
  const macro = (name: string): string | undefined =>
    new RegExp(`^#define ${name} (\\d+)`, "m").exec(macros)?.[1];
  const [clang, gcc] = [macro("__clang_major__"), macro("__GNUC__")];
  const isGcc = Boolean(gcc && !clang && macro("__GCC_IEC_559"));
  return {
    command,
    name: clang ? `clang ${clang}` : gcc ? `gcc ${gcc}` : command[0],
    lanes: !clang && AVX512_MACROS.every(macro) ? 16 : macro("__AVX2__") ? 8 : 4,
    isGcc,
    hasFma: Boolean(macro("__FMA__") ?? macro("__aarch64__")),
    identity: await digest(macros),
  };
}
