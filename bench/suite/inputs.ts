/** The arrays that workloads start from. They are the same in every run. */

/** By NumPy's names. */
export const ARRAYS = {
  float32: Float32Array,
  float64: Float64Array,
  int32: Int32Array,
  uint8: Uint8Array,
  uint64: BigUint64Array,
};

export type ElementType = keyof typeof ARRAYS;
export type Input = Float32Array | Float64Array | Int32Array | Uint8Array | BigUint64Array;

export function elementTypeOf(data: Input): ElementType {
  return (Object.keys(ARRAYS) as ElementType[]).find((type) => data instanceof ARRAYS[type])!;
}

/** Marsaglia's xorshift generator: any 32-bit integer but 0. Each stream has other numbers. */
function randomBits(stream = 0): () => number {
  let state = Math.imul(0x2545f491, 2 * stream + 1);
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    return state ^= state << 5;
  };
}

export function randomKeys(count: number): Int32Array {
  return new Int32Array(count).map(randomBits());
}

/** Random integers from 0 up to `limit`. */
export function integers(count: number, limit: number, stream = 0): Int32Array {
  const next = randomBits(stream);
  return new Int32Array(count).map(() => (next() >>> 0) % limit);
}

/** `count` values, each made from its index and a random number from 0 up to 1. */
export function floats(
  count: number,
  value: (random: number, index: number) => number,
  stream = 0,
): Float32Array {
  const next = randomBits(stream);
  return new Float32Array(count).map((_, index) => value((next() >>> 8) / 2 ** 24, index));
}

/** Points spread at random over a square or cube, in no order. */
export function block(count: number, corner: readonly number[], side: number): Float32Array {
  return floats(count * corner.length, (random, k) => corner[k % corner.length] + side * random);
}

export function repeated(count: number, element: readonly number[]): Input {
  return floats(count * element.length, (_, k) => element[k % element.length]);
}

/** An n×n grid whose elements are a function of the place in the unit square. */
export function sampled(n: number, elementAt: (x: number, y: number) => number[]): Input {
  const width = elementAt(0, 0).length;
  const grid = new Float32Array(n * n * width);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) grid.set(elementAt(i / n, j / n), (i * n + j) * width);
  }
  return grid;
}
