// Seeded matrices of every awkward kind, and plain JavaScript to check results with.

export const transpose = (A) => A[0].map((_, c) => A.map((row) => row[c]));
const dot = (a, b) => a.reduce((sum, x, k) => sum + x * b[k], 0);
export const multiply = (...all) =>
  all.reduce((A, B) => A.map((row) => transpose(B).map((column) => dot(row, column))));
export const diagonal = (values) => values.map((x, r) => values.map((_, c) => r === c ? x : 0));
export const mapItems = (A, f) => A.map((row, r) => row.map((x, c) => f(x, r, c)));
export const sizeOf = (A) => Math.max(...A.flat().map(Math.abs));
export const distance = (A, B) => sizeOf(mapItems(A, (x, r, c) => x - B[r][c]));

export function determinant(A) {
  if (A.length === 1) return A[0][0];
  const minor = (c) => determinant(A.slice(1).map((row) => row.toSpliced(c, 1)));
  return A[0].reduce((sum, x, c) => sum + (-1) ** c * x * minor(c), 0);
}

/** Numbers from -1 to 1. */
export function generator(seed) {
  return () => (seed = seed * 48271 % 2147483647) / 2 ** 30 - 1;
}

export function rotation(n, random) {
  const planes = n === 2 ? [[0, 1]] : [[0, 1], [1, 2], [0, 2]];
  return multiply(...planes.map(([i, j]) => {
    const angle = Math.PI * random();
    const R = diagonal(Array(n).fill(1));
    R[i][i] = R[j][j] = Math.cos(angle);
    R[j][i] = Math.sin(angle);
    R[i][j] = -R[j][i];
    return R;
  }));
}

const SPECTRA = [
  [0, 0, 0],
  [1, 0, 0],
  [1, 1, 0],
  [1, 1, 1],
  [1, 1, -1],
  [-1, -1, -1],
  [2, -1, 1],
  [2, 2, 1],
  [1, 3, 2],
  [0, -2, 3],
  [1, 1.00001, 0.99999],
  [1, -1.00001, 0.99999],
  [1, 1e-3, -1e-4],
  [1, 1e-7, 1e-7],
  [1e-12, 1, 1e-25],
];

/** `rounds` of random, degenerate and reflected matrices, each of which `dtype` holds exactly. */
export function samples(n, dtype, rounds = 6) {
  const random = generator(20 + n);
  const filled = (item) => mapItems(diagonal(Array(n).fill(0)), item);
  const spectra = SPECTRA.map((values) => diagonal(values.slice(0, n)));
  const round = () => [
    ...spectra.map((D) => multiply(rotation(n, random), D, rotation(n, random))),
    ...spectra.map((D) => [D, rotation(n, random)]).map(([D, Q]) => multiply(Q, D, transpose(Q))),
    ...spectra.map(() => filled(random)),
    ...spectra.map(() => filled(() => Math.round(1.5 * random()))),
  ];
  const scales = dtype === "f32" ? [1e-30, 1e37] : [1e-290, 1e307];
  return [
    ...spectra,
    ...Array.from({ length: rounds }, round).flat(),
    ...scales.flatMap((scale) => round().map((A) => mapItems(A, (x) => x * scale))),
  ].map((A) => mapItems(A, dtype === "f32" ? Math.fround : (x) => x));
}
