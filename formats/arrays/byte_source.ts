/** Reading bytes in order, with every length checked before memory is set aside for it. */

import { isNotFound } from "../../platform/errors.ts";
import { openToRead, type ReadableFile, stat } from "../../platform/files.ts";
import { allocate, slices } from "./bytes.ts";
import { messageOf, Refusal } from "./refusal.ts";

/** A run of bytes of known length. */
export class ByteSource {
  #remaining: number;
  readonly #fill: (into: Uint8Array) => void;

  /** `fill` puts the next bytes into the whole of its argument. */
  constructor(length: number, fill: (into: Uint8Array) => void) {
    this.#remaining = length;
    this.#fill = fill;
  }

  get remaining(): number {
    return this.#remaining;
  }

  /** The next bytes, in a new buffer. `what` names them if they are not all there. */
  take(length: number, what: string): Uint8Array<ArrayBuffer> {
    if (length > this.#remaining) throw truncated(what, length, this.#remaining);
    const bytes = allocate(length);
    for (const slice of slices(bytes)) this.#fill(slice);
    this.#remaining -= length;
    return bytes;
  }
}

export function truncated(what: string, needed: number, found: number): Refusal {
  return new Refusal(`the file is truncated: ${what} needs ${needed} bytes, and ${found} are left`);
}

/** A file of which only the parts asked for are read. */
export class InputFile implements Disposable {
  readonly size: number;
  readonly #file: ReadableFile;

  constructor(path: string) {
    // Asked before opening, because opening a named pipe would block.
    if (!systemCall(() => stat(path)).isFile) throw new Refusal("it is not a file");
    this.#file = systemCall(() => openToRead(path));
    this.size = this.#file.size();
  }

  /** The bytes from `offset` to the end of the file. */
  from(offset: number): ByteSource {
    let position = offset;
    return new ByteSource(Math.max(0, this.size - offset), (into) => {
      systemCall(() => this.#file.seek(position));
      for (let done = 0; done < into.length;) {
        const count = systemCall(() => this.#file.read(into.subarray(done)));
        if (!count) throw new Refusal("the file was truncated while it was being read");
        done += count;
      }
      position += into.length;
    });
  }

  [Symbol.dispose](): void {
    this.#file[Symbol.dispose]();
  }
}

function systemCall<T>(call: () => T): T {
  try {
    return call();
  } catch (cause) {
    const reason = isNotFound(cause) ? "there is no such file" : messageOf(cause);
    throw new Refusal(reason, { cause });
  }
}
