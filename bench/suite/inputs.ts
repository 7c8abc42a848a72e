/** The arrays that workloads start from. They are the same in every run. */

export type Input = Float32Array | Int32Array;

/** Marsaglia's xorshift generator: any 32-bit integer but 0. */
function randomBits(): () => number {
  let state = 0x2545f491;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    return state ^= state << 5;
  };
}

export function randomKeys(count: number): Int32Array {
  return new Int32Array(count).map(randomBits());
}

/** `count` values, each made from its index and a random number from 0 up to 1. */
export function floats(count: number, value: (random: number, index: number) => number): Input {
  const next = randomBits();
  return new Float32Array(count).map((_, index) => value((next() >>> 8) / 2 ** 24, index));
}

/** Points spread at random over a square or cube, in no order. */
export function block(count: number, corner: readonly number[], side: number): Input {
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
