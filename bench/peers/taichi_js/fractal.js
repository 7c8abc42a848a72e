export default function fractal({ width, height, limit, cx, cy }, ti) {
  const brightness = ti.field(ti.f32, [width, height]);
  ti.addToKernelScope({ brightness, width, height, limit });

  const paint = ti.kernel((cx, cy) => {
    for (const I of ti.ndrange(width, height)) {
      // An argument is loaded from memory wherever it is used, so it is kept out of the loop.
      const c = [cx, cy];
      let z = [I.x - width / 2, I.y - height / 2] * (2.2 / height);
      let steps = 0;
      while (z.normSqr() < 4 && steps < limit) {
        z = [z.x * z.x - z.y * z.y, 2 * z.x * z.y] + c;
        steps += 1;
      }
      brightness[I] = ti.sqrt(steps / limit);
    }
  });

  return { fields: { brightness }, step: () => void paint(cx, cy) };
}
