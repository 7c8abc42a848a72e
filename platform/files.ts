/** Files and folders. Calls are synchronous, so that they also work while the process exits. */

/** The usual fields of POSIX `stat`. Those that a system lacks are `null`. */
export interface FileInfo {
  readonly isFile: boolean;
  readonly isDirectory: boolean;
  readonly size: number;
  readonly mode: number | null;
  readonly uid: number | null;
  readonly ino: number | null;
  readonly nlink: number | null;
  readonly mtime: Date | null;
  readonly ctime: Date | null;
}

export interface ReadableFile extends Disposable {
  size(): number;
  /** Moves to a position, counted in bytes from the start. */
  seek(position: number): void;
  /** Fills some or all of `into`, and returns the number of bytes, which is 0 at the end. */
  read(into: Uint8Array): number;
}

/** The contents of a file, in order. Text is written as UTF-8. */
export type Pieces = Iterable<Uint8Array | string>;

export const readFile = (path: string): Uint8Array<ArrayBuffer> => Deno.readFileSync(path);

export const readFileAsync = (path: string | URL): Promise<Uint8Array> => Deno.readFile(path);

export const readTextFile = (path: string | URL): string => Deno.readTextFileSync(path);

export function openToRead(path: string): ReadableFile {
  const file = Deno.openSync(path);
  return {
    size: () => file.statSync().size,
    seek: (position) => void file.seekSync(position, Deno.SeekMode.Start),
    read: (into) => file.readSync(into) ?? 0,
    [Symbol.dispose]: () => file.close(),
  };
}

/** Writes a file that must not exist yet, and flushes it to the disk. */
export function writeNewFile(path: string, pieces: Pieces): void {
  using file = Deno.openSync(path, { write: true, createNew: true });
  for (const piece of pieces) {
    const bytes = typeof piece === "string" ? new TextEncoder().encode(piece) : piece;
    for (let done = 0; done < bytes.length;) done += file.writeSync(bytes.subarray(done));
  }
  file.syncSync();
}

/** Writes a file that must not exist yet, for its owner alone. It is not flushed. */
export function writePrivateFile(path: string, bytes: Uint8Array): void {
  Deno.writeFileSync(path, bytes, { createNew: true, mode: 0o600 });
}

export const createEmptyFile = (path: string): void => Deno.createSync(path).close();

/** Sets the times of last access and last change to now. */
export const touch = (path: string): void => Deno.utimeSync(path, new Date(), new Date());

export const rename = (from: string, to: string): void => Deno.renameSync(from, to);

/** Gives a file a second name, and says whether it could. Some file systems have no hard links. */
export function tryToLink(existing: string, added: string): boolean {
  try {
    Deno.linkSync(existing, added);
    return true;
  } catch {
    return false;
  }
}

export const removeFile = (path: string): void => Deno.removeSync(path);

/** For cleaning up, where a failure does not matter. */
export function tryToRemoveFile(path: string): void {
  try {
    removeFile(path);
  } catch { /* It was never written, or is gone already. */ }
}

/** This follows symbolic links. */
export const stat = (path: string): FileInfo => Deno.statSync(path);

export const isSymbolicLink = (path: string): boolean => Deno.lstatSync(path).isSymlink;

export const realPath = (path: string): string => Deno.realPathSync(path);

/** The path of a `file:` URL. */
export const pathOf = ({ pathname }: URL): string =>
  decodeURIComponent(pathname).replace(/^\/(?=[A-Za-z]:)/, "");

export const currentFolder = (): string => Deno.cwd();

export const listFolder = (path: string): string[] =>
  Array.from(Deno.readDirSync(path), ({ name }) => name);

/** Also makes any missing parents. A folder that exists already is no error. */
export function makeFolder(path: string, mode?: number): void {
  Deno.mkdirSync(path, { recursive: true, mode });
}

export const makeTemporaryFolder = (prefix: string): string => Deno.makeTempDirSync({ prefix });

/** Removes a folder with all that it holds. */
export const removeFolder = (path: string): void => Deno.removeSync(path, { recursive: true });
