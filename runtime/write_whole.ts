/** Writes files so that a crash or a full disk leaves the old ones. */

export type Pieces = Iterable<Uint8Array | string>;

/** Replaces the file at `path` in one step. The pieces are written in order. */
export function writeWhole(path: string, pieces: Pieces): void {
  writeAllWhole([[path, pieces]]);
}

/** Replaces no file until all have been written. */
export function writeAllWhole(files: readonly (readonly [path: string, pieces: Pieces])[]): void {
  const partials = files.map(([path]) => partialFor(path));
  let current = 0;
  try {
    for (current = 0; current < files.length; current++) {
      if (files.length > 1 && isFolder(files[current][0])) throw new Error("it is a folder");
      writePieces(partials[current], files[current][1]);
    }
    for (current = 0; current < files.length; current++) {
      Deno.renameSync(partials[current], files[current][0]);
    }
  } catch (cause) {
    for (const partial of partials) {
      try {
        Deno.removeSync(partial);
      } catch { /* It was never created. */ }
    }
    throw cannotWrite(files[current][0], partials[current], cause);
  }
}

/** Makes the folder of `path`, and throws now if writing it after a long run would fail. */
export function prepareToWrite(path: string): void {
  const [folder, probe] = [/^(.+)[/\\]/.exec(path)?.[1], partialFor(path)];
  try {
    if (folder) Deno.mkdirSync(folder, { recursive: true });
    if (isFolder(path)) throw new Error("it is a folder");
    Deno.createSync(probe).close();
    Deno.removeSync(probe);
  } catch (cause) {
    throw cannotWrite(path, probe, cause);
  }
}

/** A name beside `path`, so that renaming it stays within one file system. */
export const partialFor = (path: string): string =>
  `${path}.${crypto.randomUUID().slice(0, 8)}.partial`;

function writePieces(path: string, pieces: Pieces): void {
  using file = Deno.openSync(path, { write: true, createNew: true });
  for (const piece of pieces) {
    const bytes = typeof piece === "string" ? new TextEncoder().encode(piece) : piece;
    for (let done = 0; done < bytes.length;) done += file.writeSync(bytes.subarray(done));
  }
  file.syncSync();
}

function isFolder(path: string): boolean {
  try {
    return Deno.permissions.querySync({ name: "read", path }).state === "granted" &&
      Deno.statSync(path).isDirectory;
  } catch {
    return false;
  }
}

function cannotWrite(path: string, partial: string, cause: unknown): Error {
  const reason = cause instanceof Error ? cause.message.replaceAll(partial, path) : cause;
  return new Error(`Cannot write ${path}: ${reason}`, { cause });
}
