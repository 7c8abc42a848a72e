/**
 * Compiled libraries, and records of what compilers found, in a folder that only its owner can
 * write. An entry is a file and its checksum. A cache that cannot be used only costs time.
 *
 * @module
 */

import { readEnv } from "../../platform/env.ts";
import {
  type FileInfo,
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
  tryToLink,
  tryToRemoveFile,
  writePrivateFile,
} from "../../platform/files.ts";
import { userId } from "../../platform/host.ts";
import { mayRead, mayReadUserId, mayWrite } from "../../platform/permissions.ts";

const DEFAULT_MEGABYTES = 256;
/** Entries, checksums, and files that a killed process left half written. Other files are not ours. */
const OUR_FILES = /^[0-9a-f]{40}\.(so|json)(\.sum)?(\.\w+\.partial)?$/;

export async function digest(data: string | Uint8Array<ArrayBuffer>): Promise<string> {
  const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return Array.from(hash.subarray(0, 20), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Calls `load` with the path of the library that has the digest `key`, if the cache has it. */
export async function findLibrary<T>(
  key: string,
  load: (path: string) => T,
): Promise<T | undefined> {
  const folder = openFolder();
  if (!folder || !await fetchEntry(folder, `${key}.so`)) return undefined;
  try {
    return load(`${folder}/${key}.so`);
  } catch {
    return undefined; // Another process has just pruned it, or the folder allows no code.
  }
}

/** Makes one library with `build`, stores it under each of the digests `keys`, and loads it. */
export async function addLibrary<T>(
  keys: readonly string[],
  build: (path: string) => Promise<void>,
  load: (path: string) => T,
): Promise<T> {
  const folder = openFolder();
  const names = keys.map((key) => `${key}.so`);
  const scratch = makeTemporaryFolder("titano-");
  try {
    const path = `${scratch}/${names[0]}`;
    await build(path);
    const isStored = folder && await storeEntries(folder, names, readFile(path));
    try {
      return load(path);
    } catch (error) {
      // Some machines allow no code in their temporary folder.
      if (isStored) return load(`${folder}/${names[0]}`);
      throw error;
    }
  } finally {
    removeFolder(scratch);
  }
}

/** The JSON that was stored under the digest `key`, in this process or an earlier one. */
export async function findJson(key: string): Promise<string | undefined> {
  const folder = openFolder();
  const bytes = folder && await fetchEntry(folder, `${key}.json`);
  return bytes ? new TextDecoder().decode(bytes) : undefined;
}

export async function addJson(key: string, json: string): Promise<void> {
  const folder = openFolder();
  if (folder) await storeEntries(folder, [`${key}.json`], new TextEncoder().encode(json));
}

/** What `find` gave for `question`, in this process or an earlier one. It must survive JSON. */
export async function withCachedJson<T>(question: string, find: () => Promise<T>): Promise<T> {
  const key = await digest(question);
  const json = await findJson(key);
  if (json) return JSON.parse(json);
  const found = await find();
  await addJson(key, JSON.stringify(found));
  return found;
}

export const hasCache = (): boolean => openFolder() !== undefined;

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
const checksumOf = (name: string, digestOfBytes: string): string => `${name} ${digestOfBytes}`;

/** The bytes of an entry, if it is whole. */
async function fetchEntry(folder: string, name: string): Promise<Uint8Array | undefined> {
  const path = `${folder}/${name}`;
  let bytes;
  try {
    bytes = readFile(path);
    if (readTextFile(`${path}.sum`) !== checksumOf(name, await digest(bytes))) return undefined;
  } catch {
    return undefined;
  }
  try {
    for (const file of [path, `${path}.sum`]) touch(file);
  } catch { /* A read-only cache is still good to read. */ }
  return bytes;
}

/** The entries share one file, where the file system has hard links. */
async function storeEntries(
  folder: string,
  names: readonly string[],
  bytes: Uint8Array<ArrayBuffer>,
): Promise<boolean> {
  const digestOfBytes = await digest(bytes);
  let shared: string | undefined;
  let added = 0;
  const write = (path: string, contents: Uint8Array): void => {
    writePrivateFile(path, contents);
    added += contents.length;
  };
  try {
    for (const name of names) {
      const sum = new TextEncoder().encode(checksumOf(name, digestOfBytes));
      replace(`${folder}/${name}`, (path) => {
        if (!shared || !tryToLink(shared, path)) write(path, bytes);
      });
      replace(`${folder}/${name}.sum`, (path) => write(path, sum));
      shared ??= `${folder}/${name}`;
    }
    prune(folder, added);
    return true;
  } catch {
    return false;
  }
}

/**
 * Renames a new file into place, as other processes may have the old one mapped. There is no need
 * to flush it, since the checksum exposes a file that a crash cut short.
 */
function replace(path: string, write: (path: string) => void): void {
  const partial = `${path}.${crypto.randomUUID().slice(0, 8)}.partial`;
  try {
    write(partial);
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
  const shareOf = ({ size, nlink }: FileInfo): number => size / (nlink || 1);
  let total = files.reduce((sum, { info }) => sum + shareOf(info), 0);
  const goal = total > cap ? 0.75 * cap : total;
  for (const { path, info } of files) {
    if (total <= goal) break;
    total -= shareOf(info);
    tryToRemoveFile(path);
  }
  knownBytes.set(folder, total);
}
