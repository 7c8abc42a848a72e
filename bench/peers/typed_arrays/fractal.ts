export default function fractal({ width, height, limit, cx, cy }: Record<string, number>) {
  const brightness = new Float32Array(width * height);
  const scale = 2.2 / height;

  function step(): void {
    for (let i = 0; i < width; i++) {
      for (let j = 0; j < height; j++) {
        let x = (i - width / 2) * scale;
        let y = (j - height / 2) * scale;
        let steps = 0;
        for (; x * x + y * y < 4 && steps < limit; steps++) {
          const nextX = x * x - y * y + cx;
          y = 2 * x * y + cy;
          x = nextX;
        }
        brightness[i * height + j] = Math.sqrt(steps / limit);
      }
    }
  }

  return { fields: { brightness }, step };
}
