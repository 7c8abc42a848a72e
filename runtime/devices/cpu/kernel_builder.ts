/** From tasks to native code. Kernels may share a run of the C compiler, but each has its own key. */

import { DECLARATIONS } from "../../../backends/c/declarations.ts";
import {
  C_TARGET,
  ENTRY_POINT,
  generateKernel,
  type KernelCode,
  translationUnit,
} from "../../../backends/c/generate.ts";
import { outlineLongBlocks } from "../../../backends/c/outlining.ts";
import { type Kernel, MAX_STATEMENTS } from "../../../ir/nodes.ts";
import { toTarget } from "../../../ir/pipeline.ts";
import { buffersIn } from "../../../ir/walk.ts";
import { LIBRARY_EPILOGUE } from "../../../platform/ffi.ts";
import { coreCount } from "../../../platform/host.ts";
import type { DeviceHost } from "../device.ts";
import { addLibrary, digest } from "../disk_cache.ts";
import { Batcher, type Job } from "./batcher.ts";
import type { CCompiler, Style } from "./c_compiler.ts";
import {
  type EntryPoint,
  findEntryPoint,
  isLoaded,
  type KernelSymbol,
  loadOnce,
  openEntryPoints,
  type StoredKernel,
} from "./libraries.ts";

/** Stands for the digest of a kernel's code, which ends its names. C has no use for this sign. */
const PLACEHOLDER = "@";

interface KernelJob extends Job {
  readonly compiler: CCompiler;
  readonly style: Style;
  readonly code: KernelCode;
  readonly symbol: KernelSymbol;
  readonly result: PromiseWithResolvers<EntryPoint>;
}

const batcher = new Batcher<KernelJob>(Math.max(2, coreCount()), compileTogether);

const sourceOf = (kernels: readonly KernelCode[]): string =>
  `${DECLARATIONS}\n${translationUnit(kernels)}${LIBRARY_EPILOGUE}`;

export async function buildKernel(
  tasks: Kernel,
  compiler: CCompiler,
  host: DeviceHost,
): Promise<StoredKernel & { entry: EntryPoint }> {
  const fastMath = host.fastMath && !tasks.hasStrictFloats;
  const { kernel, symbol, built } = await batcher.prepare(async () => {
    // Outlining keeps gcc's time linear, however long a loop's body is.
    const largestVectorBody = compiler.facts.isGcc ? MAX_STATEMENTS : undefined;
    const kernel = toTarget(
      tasks,
      { ...C_TARGET, reassociates: fastMath, largestVectorBody },
      host.pipeline,
    );
    const { helpers, functions } = generateKernel(kernel, PLACEHOLDER);
    const code = {
      helpers,
      functions: compiler.facts.isGcc ? outlineLongBlocks(functions) : functions,
    };
    return { kernel, ...await request(code, compiler, fastMath ? "fast" : "exact") };
  });
  const entry = await built.catch((cause) => {
    throw new Error(`The C compiler could not build ${kernel.name}: ${cause.message}`, { cause });
  });
  return {
    kernel: { arguments: kernel.arguments, messages: kernel.messages },
    // The contents of tables are in the code by now.
    buffers: buffersIn(kernel.body).map((b) => b.contents ? { ...b, contents: undefined } : b),
    symbol,
    entry,
  };
}

/** Resolves as soon as the code has been found, or has joined those that wait for the compiler. */
async function request(
  unnamed: KernelCode,
  compiler: CCompiler,
  style: Style,
): Promise<{ symbol: KernelSymbol; built: Promise<EntryPoint> }> {
  const key = await digest(compiler.keyFor(sourceOf([unnamed]), style));
  const symbol = { key, name: `${ENTRY_POINT}_${key}` };
  const found = isLoaded(key) ? undefined : await findEntryPoint(symbol);
  const built = loadOnce(key, () => {
    if (found) return Promise.resolve(found);
    const code = { ...unnamed, functions: unnamed.functions.replaceAll(PLACEHOLDER, `_${key}`) };
    const [size, kind] = [code.functions.length, compiler.keyFor("", style)];
    const result = Promise.withResolvers<EntryPoint>();
    batcher.add({ size, kind, compiler, style, code, symbol, result });
    return result.promise;
  });
  return { symbol, built };
}

async function compileTogether(jobs: KernelJob[]): Promise<void> {
  const [{ compiler, style }] = jobs;
  const source = sourceOf(jobs.map(({ code }) => code));
  const symbols = jobs.map(({ symbol }) => symbol);
  const isAlone = jobs.length === 1;
  try {
    const entries = await addLibrary(
      symbols.map(({ key }) => key),
      (path) => compiler.compile(source, style, path, isAlone),
      (path) => openEntryPoints(path, symbols),
    );
    jobs.forEach(({ result }, k) => result.resolve(entries[k]));
  } catch (error) {
    if (isAlone) return jobs[0].result.reject(error);
    // The fault may be one kernel's, and the others must not share it.
    for (const job of jobs) await compileTogether([job]);
  }
}
