export default function stencil({ n, rate }: Record<string, number>) {
  const heat = new Float32Array(n * n);
  const next = new Float32Array(n * n);

  function sweep(u: Float32Array, to: Float32Array): void {
    for (let row = n; row < n * (n - 1); row += n) {
      for (let k = row + 1; k < row + n - 1; k++) {
        to[k] = u[k] + rate * (u[k - n] + u[k + n] + u[k - 1] + u[k + 1] - 4 * u[k]);
      }
    }
  }

  function step(): void {
    sweep(heat, next);
    sweep(next, heat);
  }

  return { fields: { heat }, step };
}
