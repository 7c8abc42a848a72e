/** Writes files so that a crash or a full disk leaves the old ones. */

import { isNotFound } from "./errors.ts";
import {
  createEmptyFile,
  isSymbolicLink,
  makeFolder,
  type Pieces,
  realPath,
  removeFile,
  rename,
  stat,
  tryToRemoveFile,
  writeNewFile,
} from "./files.ts";
import { mayRead } from "./permissions.ts";

/** Replaces the file at `path` in one step. The pieces are written in order. */
export function writeWhole(path: string, pieces: Pieces): void {
  writeAllWhole([[path, pieces]]);
}

/** Replaces no file until all have been written. */
export function writeAllWhole(files: readonly (readonly [path: string, pieces: Pieces])[]): void {
  const staged: { path: string; partial: string; destination: string }[] = [];
  let current = { path: "", partial: "" };
  try {
    for (const [path, pieces] of files) {
      current = { path, partial: path };
      const destination = destinationOf(path);
      current.partial = partialFor(destination);
      staged.push({ ...current, destination });
      writeNewFile(current.partial, pieces);
    }
    for (const file of staged) rename((current = file).partial, file.destination);
  } catch (cause) {
    for (const { partial } of staged) tryToRemoveFile(partial);
    throw cannotWrite(current.path, current.partial, cause);
  }
}

/** Makes the folder of `path`, and throws now if writing it after a long run would fail. */
export function prepareToWrite(path: string): void {
  const [folder, probe] = [/^(.+)[/\\]/.exec(path)?.[1], partialFor(path)];
  try {
    if (folder) makeFolder(folder);
    destinationOf(path);
    createEmptyFile(probe);
    removeFile(probe);
  } catch (cause) {
    throw cannotWrite(path, probe, cause);
  }
}

/** A name beside `path`, so that renaming it stays within one file system. */
export const partialFor = (path: string): string =>
  `${path}.${crypto.randomUUID().slice(0, 8)}.partial`;

/** Follows a link, and refuses a device or a pipe, since a rename would replace any of them. */
function destinationOf(path: string): string {
  // Without this permission the rename will fail too, with a better message.
  if (!mayRead(path)) return path;
  try {
    const { isFile, isDirectory } = stat(path);
    if (!isFile) throw new Error(isDirectory ? "it is a folder" : "it is not an ordinary file");
    return isSymbolicLink(path) ? realPath(path) : path;
  } catch (error) {
    if (isNotFound(error)) return path;
    throw error;
  }
}

function cannotWrite(path: string, partial: string, cause: unknown): Error {
  const reason = cause instanceof Error ? cause.message.replaceAll(partial, path) : cause;
  return new Error(`Cannot write ${path}: ${reason}`, { cause });
}
