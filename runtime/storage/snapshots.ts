/**
 * Work that has to wait in the queue must see a host array as it was when the work was asked for,
 * unless earlier work has written to it since. So that is what program order means for arrays.
 *
 * @module
 */

/**
 * A byte range that a kernel or a read has written. Writes form a list, oldest first, and only the
 * snapshots that still need an entry keep it alive.
 */
interface Write {
  readonly start: number;
  readonly end: number;
  next?: Write;
}

const lastWrites = new WeakMap<ArrayBufferLike, Write>();
/** The last copy of each buffer, which consecutive calls share if it has not changed. */
const latest = new WeakMap<ArrayBufferLike, WeakRef<Uint8Array>>();

export function noteWrite({ buffer, byteOffset, byteLength }: ArrayBufferView): void {
  const last = lastWrites.get(buffer);
  if (last) lastWrites.set(buffer, last.next = { start: byteOffset, end: byteOffset + byteLength });
}

/** Copies `bytes` now. The result gives the bytes to use when the work's turn comes. */
export function snapshot(bytes: Uint8Array): () => Uint8Array {
  const { buffer, byteOffset, byteLength } = bytes;
  const before = lastWrites.get(buffer) ?? { start: 0, end: 0 };
  lastWrites.set(buffer, before);
  const last = latest.get(buffer)?.deref();
  const copy = last && areEqual(last, bytes) ? last : bytes.slice();
  if (copy !== last) latest.set(buffer, new WeakRef(copy));
  return () => {
    let result = copy;
    for (let write = before.next; write; write = write.next) {
      const start = Math.max(0, write.start - byteOffset);
      const end = Math.min(byteLength, write.end - byteOffset);
      if (start >= end) continue;
      if (end - start === byteLength) return bytes;
      if (result === copy) result = copy.slice();
      result.set(bytes.subarray(start, end), start);
    }
    return result;
  };
}

function areEqual(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let k = 0; k < a.length; k++) if (a[k] !== b[k]) return false;
  return true;
}
