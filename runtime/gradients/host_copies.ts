import type { Call } from "../kernels/compiled.ts";

/** Lets the calls on a tape share one copy of a host array for as long as it does not change. */
export class HostCopies {
  /** The latest copy of each byte range of each of the user's buffers. */
  readonly #latest = new WeakMap<object, Map<string, Uint8Array>>();

  /** Call it from a job of the queue, since earlier jobs make the copies. */
  share({ arrays }: Call): void {
    for (const array of arrays.values()) {
      const { source } = array;
      if (source.kind !== "host" || !source.original) continue;
      const { bytes, original: { buffer, byteOffset } } = source;
      if (!this.#latest.has(buffer)) this.#latest.set(buffer, new Map());
      const [copies, range] = [this.#latest.get(buffer)!, `${byteOffset} ${bytes.length}`];
      const earlier = copies.get(range);
      if (earlier && areEqual(earlier, bytes)) array.source = { ...source, bytes: earlier };
      else copies.set(range, bytes);
    }
  }
}

/** The arrays must have the same length, and each must fill its buffer. */
function areEqual(a: Uint8Array, b: Uint8Array): boolean {
  const [x, y] = a.length % 4 ? [a, b] : [new Int32Array(a.buffer), new Int32Array(b.buffer)];
  for (let k = 0; k < x.length; k++) if (x[k] !== y[k]) return false;
  return true;
}
