import type { Call } from "../kernels/compiled.ts";

/** Lets the calls on a tape share one copy of a host array for as long as it does not change. */
export class HostCopies {
  /** The latest copy of each stretch of each of the user's buffers. */
  readonly #latest = new WeakMap<object, Map<string, Uint8Array>>();

  /** For a job of the queue, by when the call has its copies. */
  share({ arrays }: Call): void {
    for (const array of arrays.values()) {
      const { source } = array;
      if (source.kind !== "host" || !source.original) continue;
      const { bytes, original: { buffer, byteOffset } } = source;
      if (!this.#latest.has(buffer)) this.#latest.set(buffer, new Map());
      const [copies, stretch] = [this.#latest.get(buffer)!, `${byteOffset} ${bytes.length}`];
      const earlier = copies.get(stretch);
      if (earlier && areEqual(earlier, bytes)) array.source = { ...source, bytes: earlier };
      else copies.set(stretch, bytes);
    }
  }
}

/** Both have the same length, and a buffer to themselves. */
function areEqual(a: Uint8Array, b: Uint8Array): boolean {
  const [x, y] = a.length % 4 ? [a, b] : [new Int32Array(a.buffer), new Int32Array(b.buffer)];
  for (let k = 0; k < x.length; k++) if (x[k] !== y[k]) return false;
  return true;
}
