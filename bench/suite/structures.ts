/** Inputs with a structure: a sparse matrix, a tree and a mesh. */

import { floats, type Input, integers } from "./inputs.ts";

/** Compressed rows, most of them short and a few long, with sorted columns near the diagonal. */
export function sparseMatrix(n: number, entries: number, band: number): Record<string, Input> {
  const shares = floats(n, (r) => 1 / (0.02 + r));
  const scale = entries / shares.reduce((sum, share) => sum + share);
  const starts = new Int32Array(n + 1);
  for (let i = 0, before = 0; i < n; i++) starts[i + 1] = Math.round(scale * (before += shares[i]));

  const columns = integers(entries, 2 * band);
  for (let i = 0; i < n; i++) {
    const row = columns.subarray(starts[i], starts[i + 1]);
    row.set(row.map((offset) => (i + offset - band + n) % n).sort());
  }
  return { starts, columns, values: floats(entries, (r) => r - 0.5) };
}

/** A tree of boxes over cubes, split at the median along each axis in turn. A leaf's children are -1. */
export function hierarchy(corners: Float32Array, side: number): Record<string, Input> {
  const leaves = corners.length / 3;
  const [lower, upper] = [0, 1].map(() => new Float32Array(3 * (2 * leaves - 1)));
  const children = new Int32Array(2 * (2 * leaves - 1)).fill(-1);
  let nodes = 0;

  function add(cubes: number[], depth: number): number {
    const node = nodes++;
    for (let axis = 0; axis < 3; axis++) {
      const along = cubes.map((cube) => corners[3 * cube + axis]);
      lower[3 * node + axis] = along.reduce((a, b) => Math.min(a, b));
      upper[3 * node + axis] = along.reduce((a, b) => Math.max(a, b)) + side;
    }
    if (cubes.length > 1) {
      cubes.sort((a, b) => corners[3 * a + depth % 3] - corners[3 * b + depth % 3]);
      const halves = [cubes.slice(0, cubes.length >> 1), cubes.slice(cubes.length >> 1)];
      children.set(halves.map((half) => add(half, depth + 1)), 2 * node);
    }
    return node;
  }

  add(Array.from({ length: leaves }, (_, k) => k), 0);
  return { lower, upper, children };
}

/** A crumpled sheet of side × side vertices, with three edges for each square. */
export function sheet(side: number): Record<string, Input> {
  const ends: number[] = [];
  for (let i = 0; i < side - 1; i++) {
    for (let v = i * side; v < (i + 1) * side - 1; v++) {
      ends.push(v, v + 1, v, v + side, v, v + side + 1);
    }
  }
  const flat = (v: number) => [Math.floor(v / side), v % side, 0];
  return {
    position: floats(3 * side * side, (r, k) => flat(Math.floor(k / 3))[k % 3] + 0.4 * r),
    ends: Int32Array.from(ends),
    rest: floats(ends.length / 2, (_, e) => e % 3 === 2 ? Math.SQRT2 : 1),
  };
}
