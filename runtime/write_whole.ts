/** Writes files so that a crash or a full disk leaves the old ones. */

export type Pieces = Iterable<Uint8Array | string>;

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
      writePieces(current.partial, pieces);
    }
    for (const file of staged) Deno.renameSync((current = file).partial, file.destination);
  } catch (cause) {
    for (const { partial } of staged) {
      try {
        Deno.removeSync(partial);
      } catch { /* It was never created. */ }
    }
    throw cannotWrite(current.path, current.partial, cause);
  }
}

/** Makes the folder of `path`, and throws now if writing it after a long run would fail. */
export function prepareToWrite(path: string): void {
  const [folder, probe] = [/^(.+)[/\\]/.exec(path)?.[1], partialFor(path)];
  try {
    if (folder) Deno.mkdirSync(folder, { recursive: true });
    destinationOf(path);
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

/** The file that a rename must replace. It would replace a link, a device or a pipe just as well. */
function destinationOf(path: string): string {
  // Where a script may not look, Deno does not let it rename either.
  if (Deno.permissions.querySync({ name: "read", path }).state !== "granted") return path;
  try {
    const { isFile, isDirectory } = Deno.statSync(path);
    if (!isFile) throw new Error(isDirectory ? "it is a folder" : "it is not an ordinary file");
    return Deno.lstatSync(path).isSymlink ? Deno.realPathSync(path) : path;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return path;
    throw error;
  }
}

function cannotWrite(path: string, partial: string, cause: unknown): Error {
  const reason = cause instanceof Error ? cause.message.replaceAll(partial, path) : cause;
  return new Error(`Cannot write ${path}: ${reason}`, { cause });
}
