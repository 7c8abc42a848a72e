/** Compiled libraries on disk, in a folder that only its owner can write. */

import { readEnv } from "../../env.ts";
import { writeWhole } from "../../write_whole.ts";

const DEFAULT_MEGABYTES = 256;

async function digest(data: string | Uint8Array<ArrayBuffer>): Promise<string> {
  const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return Array.from(hash.subarray(0, 20), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** The cache's folder, unless there is none that is ours alone. */
function openFolder(): string | undefined {
  const home = readEnv("HOME");
  const base = readEnv("XDG_CACHE_HOME") || home && `${home}/.cache`;
  const path = readEnv("TI_CACHE_DIR") || base && `${base}/titano`;
  if (!path || path === "none") return undefined;
  const needs: Deno.PermissionDescriptor[] = [{ name: "read", path }, { name: "write", path }, {
    name: "sys",
    kind: "uid",
  }];
  if (needs.some((need) => Deno.permissions.querySync(need).state !== "granted")) return undefined;
  try {
    Deno.mkdirSync(path, { recursive: true, mode: 0o700 });
    const { uid, mode } = Deno.statSync(path);
    return uid === Deno.uid() && (mode! & 0o022) === 0 ? Deno.realPathSync(path) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Calls `load` with the path of the library that `key` describes, made by `build` unless a whole
 * one is cached. A cache that cannot be used only costs time.
 */
export async function withLibrary<T>(
  key: string,
  build: (path: string) => Promise<void>,
  load: (path: string) => T,
): Promise<T> {
  const folder = openFolder();
  const name = await digest(key);
  const entry = `${folder}/${name}`;
  if (folder && await isWhole(entry, name)) {
    try {
      return load(`${entry}.so`);
    } catch { /* Another process has just pruned it, or the folder allows no code. */ }
  }
  const scratch = Deno.makeTempDirSync({ prefix: "titano-" });
  try {
    const path = `${scratch}/${name}.so`;
    await build(path);
    if (folder) await store(folder, name, Deno.readFileSync(path)).catch(() => {});
    return load(path);
  } finally {
    Deno.removeSync(scratch, { recursive: true });
  }
}

/** The sum names the entry too, so a library that was copied over another does not pass. */
async function isWhole(entry: string, name: string): Promise<boolean> {
  try {
    const sum = name + await digest(Deno.readFileSync(`${entry}.so`));
    if (Deno.readTextFileSync(`${entry}.sum`) !== sum) return false;
  } catch {
    return false;
  }
  try {
    Deno.utimeSync(`${entry}.so`, new Date(), new Date());
  } catch { /* A read-only cache is still good to read. */ }
  return true;
}

async function store(
  folder: string,
  name: string,
  library: Uint8Array<ArrayBuffer>,
): Promise<void> {
  const sum = name + await digest(library);
  writeWhole(`${folder}/${name}.so`, [library]);
  writeWhole(`${folder}/${name}.sum`, [sum]);
  prune(folder, library.length);
}

/** What the folder held when this process last looked, plus what it has added. */
const knownBytes = new Map<string, number>();

/** Drops the entries that were used longest ago, once the folder is over its cap. */
function prune(folder: string, added: number): void {
  const cap = (Number(readEnv("TI_CACHE_MB")) || DEFAULT_MEGABYTES) * 2 ** 20;
  knownBytes.set(folder, (knownBytes.get(folder) ?? Infinity) + added);
  if (knownBytes.get(folder)! <= cap) return;
  const entries = [...Deno.readDirSync(folder)]
    .filter(({ name }) => /^[0-9a-f]{40}\.so$/.test(name))
    .map(({ name }) => ({
      stem: `${folder}/${name.slice(0, -3)}`,
      ...Deno.statSync(`${folder}/${name}`),
    }))
    .sort((a, b) => Number(a.mtime) - Number(b.mtime));
  let total = entries.reduce((sum, { size }) => sum + size, 0);
  const goal = total > cap ? 0.75 * cap : total;
  for (const { stem, size } of entries) {
    if (total <= goal) break;
    total -= size;
    for (const ending of [".so", ".sum"]) Deno.removeSync(stem + ending);
  }
  knownBytes.set(folder, total);
}
