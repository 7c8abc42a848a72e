export default function histogram({ n, bins }: Record<string, number>) {
  const x = new Float32Array(n);
  const counts = new Int32Array(bins);

  function step(): void {
    counts.fill(0);
    for (let i = 0; i < x.length; i++) counts[x[i] * bins | 0]++;
  }

  return { fields: { x, counts }, step };
}
