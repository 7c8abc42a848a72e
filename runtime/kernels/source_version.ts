/** Tells one state of Titano's own source from another, so that no edit meets a stale cache. */

import { listFolder, pathOf, stat } from "../../platform/files.ts";
import { engineVersion, timeBeforeModulesWereRead } from "../../platform/modules.ts";
import { mayRead } from "../../platform/permissions.ts";

/** All the code that runs after lowering. What lowering gives is itself part of each key. */
const FOLDERS = ["ir", "backends", "runtime", "platform"];
/** Some file systems round their times down by this much. */
const TIME_RESOLUTION_MS = 2000;

let first: { version: string | undefined } | undefined;
let isUnchanged: boolean | undefined;

/** It is `undefined` unless the files on disk are certain to be those that are running. */
export function sourceVersion(): string | undefined {
  return (first ??= { version: versionOnDisk() }).version;
}

/** To be asked once the passes have been loaded, which may be long after the process began. */
export function isSourceUnchanged(): boolean {
  return isUnchanged ??= versionOnDisk() === sourceVersion();
}

function versionOnDisk(): string | undefined {
  const start = timeBeforeModulesWereRead();
  // A bundle or a URL has no files to look at, and the code behind either may change.
  const [, url] = /^(file:.*\/)runtime\/kernels\/source_version\.ts$/.exec(import.meta.url) ?? [];
  if (!start || !url || !mayRead(new URL(url))) return undefined;
  const facts: unknown[] = [engineVersion()];
  function isSettled(path: string): boolean {
    const { isDirectory, ino, size, ctime } = stat(path);
    if (isDirectory) return listFolder(path).every((name) => isSettled(`${path}/${name}`));
    // Unlike the time of modification, this is one that no program can set.
    const changed = ctime?.getTime();
    facts.push(ino, size, changed);
    return Boolean(changed) && changed! < start! - TIME_RESOLUTION_MS;
  }
  try {
    const root = pathOf(new URL(url));
    return FOLDERS.every((name) => isSettled(root + name)) ? root + facts.join() : undefined;
  } catch {
    return undefined;
  }
}
