export default function sum({ n }: Record<string, number>) {
  const x = new Float32Array(n);
  const total = new Float32Array(1);

  function step(): void {
    let sum = 0;
    for (let i = 0; i < x.length; i++) sum += x[i];
    total[0] = sum;
  }

  return { fields: { x, total }, step };
}
