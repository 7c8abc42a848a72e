/** Loads libraries, from the cache if it has them. Each is loaded once, and stays loaded. */

import type { Buffer } from "../../../ir/layout.ts";
import {
  LIBRARY_EPILOGUE,
  type NativeFunctions,
  openLibrary,
  type Pointer,
  type Signatures,
} from "../../../platform/ffi.ts";
import type { KernelInterface } from "../device.ts";
import { addLibrary, digest, findLibrary } from "../disk_cache.ts";
import type { CCompiler } from "./c_compiler.ts";

export type EntryPoint = (slots: Pointer, scheduler: Pointer) => void;

/** A kernel's code: the digest under which the cache keeps its library, and its name in there. */
export interface KernelSymbol {
  readonly key: string;
  readonly name: string;
}

/** What it takes to run a kernel whose library is in the cache. */
export interface StoredKernel {
  readonly kernel: KernelInterface;
  readonly buffers: readonly Buffer[];
  readonly symbol: KernelSymbol;
}

const ENTRY_SIGNATURE = { parameters: ["pointer", "pointer"], result: "void" } as const;

/** What has been loaded, or is being built, by its digest. */
const loaded = new Map<string, Promise<unknown>>();

export const isLoaded = (key: string): boolean => loaded.has(key);

/** Calls `load` only the first time for each digest, unless it fails. */
export function loadOnce<T>(key: string, load: () => Promise<T>): Promise<T> {
  if (!loaded.has(key)) {
    loaded.set(key, load());
    loaded.get(key)!.catch(() => loaded.delete(key));
  }
  return loaded.get(key) as Promise<T>;
}

/** For the runtime's own code. If it must be compiled, `meanwhile` runs beside that. */
export async function loadLibrary<S extends Signatures>(
  compiler: CCompiler,
  code: string,
  symbols: S,
  meanwhile: () => Promise<void>,
): Promise<NativeFunctions<S>> {
  const source = code + LIBRARY_EPILOGUE;
  const key = await digest(compiler.keyFor(source, "light"));
  async function build(path: string): Promise<void> {
    const work = [compiler.compile(source, "light", path), meanwhile()];
    // The compiler must not outlive the folder that it writes to.
    await Promise.allSettled(work);
    for (const part of work) await part;
  }
  const open = (path: string): NativeFunctions<S> => openLibrary(path, symbols);
  return await loadOnce(
    key,
    async () => await findLibrary(key, open) ?? await addLibrary([key], build, open),
  );
}

export function openEntryPoints(path: string, symbols: readonly KernelSymbol[]): EntryPoint[] {
  const signatures = Object.fromEntries(symbols.map(({ name }) => [name, ENTRY_SIGNATURE]));
  const functions = openLibrary(path, signatures);
  return symbols.map(({ name }) => functions[name]);
}

/** Kernels with the same text, such as one for two fields of one shape, share their code. */
export async function findEntryPoint(symbol: KernelSymbol): Promise<EntryPoint | undefined> {
  const { key } = symbol;
  if (loaded.has(key)) return await (loaded.get(key) as Promise<EntryPoint>).catch(() => undefined);
  const entry = await findLibrary(key, (path) => openEntryPoints(path, [symbol])[0]);
  return entry && await loadOnce(key, () => Promise.resolve(entry));
}
