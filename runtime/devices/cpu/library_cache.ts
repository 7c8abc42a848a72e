/**
 * Compiled libraries, and facts about compilers, in a folder that only its owner can write. An
 * entry is a file and its checksum. A cache that cannot be used only costs time.
 *
 * @module
 */

import { readEnv } from "../../../platform/env.ts";
import {
  listFolder,
  makeFolder,
  makeTemporaryFolder,
  readFile,
  readTextFile,
  realPath,
  removeFolder,
  rename,
  stat,
  touch,
  tryToRemoveFile,
  writePrivateFile,
} from "../../../platform/files.ts";
import { userId } from "../../../platform/host.ts";
import { mayRead, mayReadUserId, mayWrite } from "../../../platform/permissions.ts";

const DEFAULT_MEGABYTES = 256;
/** Entries, checksums, and files that a killed process left half written. Other files are not ours. */
const OUR_FILES = /^[0-9a-f]{40}\.(so|json)(\.sum)?(\.\w+\.partial)?$/;

export async function digest(data: string | Uint8Array<ArrayBuffer>): Promise<string> {
  const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return Array.from(hash.subarray(0, 20), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Calls `load` with the path of the library that `key` describes, made by `build` if need be. */
export async function withLibrary<T>(
  key: string,
  build: (path: string) => Promise<void>,
  load: (path: string) => T,
): Promise<T> {
  const folder = openFolder();
  const name = `${await digest(key)}.so`;
  if (folder && await fetchEntry(folder, name)) {
    try {
      return load(`${folder}/${name}`);
    } catch { /* Another process has just pruned it, or the folder allows no code. */ }
  }
  const scratch = makeTemporaryFolder("titano-");
  try {
    const path = `${scratch}/${name}`;
    await build(path);
    const isStored = folder && await storeEntry(folder, name, readFile(path));
    try {
      return load(path);
    } catch (error) {
      // Some machines allow no code in their temporary folder.
      if (isStored) return load(`${folder}/${name}`);
      throw error;
    }
  } finally {
    removeFolder(scratch);
  }
}

/** What `find` gave for `key`, in this process or an earlier one. It must survive JSON. */
export async function withCachedJson<T>(key: string, find: () => Promise<T>): Promise<T> {
  const folder = openFolder();
  if (!folder) return await find();
  const name = `${await digest(key)}.json`;
  const bytes = await fetchEntry(folder, name);
  if (bytes) return JSON.parse(new TextDecoder().decode(bytes));
  const found = await find();
  await storeEntry(folder, name, new TextEncoder().encode(JSON.stringify(found)));
  return found;
}

/** The cache's folder, unless there is none that is ours alone. */
function openFolder(): string | undefined {
  const home = readEnv("HOME");
  const base = readEnv("XDG_CACHE_HOME") || home && `${home}/.cache`;
  const path = readEnv("TI_CACHE_DIR") || base && `${base}/titano`;
  if (!path || path === "none") return undefined;
  if (!mayRead(path) || !mayWrite(path) || !mayReadUserId()) return undefined;
  try {
    makeFolder(path, 0o700);
    const { uid, mode } = stat(path);
    return uid === userId() && (mode! & 0o022) === 0 ? realPath(path) : undefined;
  } catch {
    return undefined;
  }
}

/** It includes the entry's name, so an entry that was copied over another is rejected. */
const checksumOf = async (name: string, bytes: Uint8Array<ArrayBuffer>): Promise<string> =>
  `${name} ${await digest(bytes)}`;

/** The bytes of an entry, if it is whole. */
async function fetchEntry(folder: string, name: string): Promise<Uint8Array | undefined> {
  const path = `${folder}/${name}`;
  let bytes;
  try {
    bytes = readFile(path);
    if (readTextFile(`${path}.sum`) !== await checksumOf(name, bytes)) return undefined;
  } catch {
    return undefined;
  }
  try {
    for (const file of [path, `${path}.sum`]) touch(file);
  } catch { /* A read-only cache is still good to read. */ }
  return bytes;
}

async function storeEntry(
  folder: string,
  name: string,
  bytes: Uint8Array<ArrayBuffer>,
): Promise<boolean> {
  const sum = new TextEncoder().encode(await checksumOf(name, bytes));
  try {
    replace(`${folder}/${name}`, bytes);
    replace(`${folder}/${name}.sum`, sum);
    prune(folder, bytes.length + sum.length);
    return true;
  } catch {
    return false;
  }
}

/**
 * Renames a new file into place, as other processes may have the old one mapped. There is no need
 * to flush it, since the checksum exposes a file that a crash cut short.
 */
function replace(path: string, bytes: Uint8Array): void {
  const partial = `${path}.${crypto.randomUUID().slice(0, 8)}.partial`;
  try {
    writePrivateFile(partial, bytes);
    rename(partial, path);
  } catch (error) {
    tryToRemoveFile(partial);
    throw error;
  }
}

/** What the folder held when this process last looked, plus what it has added. */
const knownBytes = new Map<string, number>();

/** Drops the files that were used longest ago, once the folder is over its cap. */
function prune(folder: string, added: number): void {
  const asked = Number(readEnv("TI_CACHE_MB"));
  const cap = (asked > 0 ? asked : DEFAULT_MEGABYTES) * 2 ** 20;
  knownBytes.set(folder, (knownBytes.get(folder) ?? Infinity) + added);
  if (knownBytes.get(folder)! <= cap) return;
  const files = listFolder(folder).flatMap((name) => {
    try {
      const path = `${folder}/${name}`;
      return OUR_FILES.test(name) ? [{ path, info: stat(path) }] : [];
    } catch {
      return []; // Another process has just pruned it.
    }
  }).sort((a, b) => Number(a.info.mtime) - Number(b.info.mtime));
  let total = files.reduce((sum, { info }) => sum + info.size, 0);
  const goal = total > cap ? 0.75 * cap : total;
  for (const { path, info } of files) {
    if (total <= goal) break;
    total -= info.size;
    tryToRemoveFile(path);
  }
  knownBytes.set(folder, total);
}
