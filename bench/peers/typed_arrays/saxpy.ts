export default function saxpy({ n, a }: Record<string, number>) {
  const x = new Float32Array(n);
  const y = new Float32Array(n);

  function step(): void {
    for (let i = 0; i < x.length; i++) y[i] += a * x[i];
  }

  return { fields: { x, y }, step };
}
