/**
 * Work that has to wait in the queue must see a host array as it was when the work was asked for,
 * unless earlier work has written to it since. So that is what program order means for arrays.
 *
 * @module
 */

/** How many times our own work has written to each buffer. */
const writes = new WeakMap<ArrayBufferLike, number>();
/** The last copy of each buffer, which calls in a row can share. */
const latest = new WeakMap<ArrayBufferLike, WeakRef<Uint8Array>>();

export function noteWrite({ buffer }: ArrayBufferView): void {
  writes.set(buffer, (writes.get(buffer) ?? 0) + 1);
}

/** Copies `bytes` now. The result gives the bytes to use when the work's turn comes. */
export function snapshot(bytes: Uint8Array): () => Uint8Array {
  const { buffer } = bytes;
  const before = writes.get(buffer);
  const last = latest.get(buffer)?.deref();
  const copy = last && areEqual(last, bytes) ? last : bytes.slice();
  if (copy !== last) latest.set(buffer, new WeakRef(copy));
  return () => writes.get(buffer) === before ? copy : bytes;
}

function areEqual(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let k = 0; k < a.length; k++) if (a[k] !== b[k]) return false;
  return true;
}
