// The Julia set of z² + c, as c goes round a circle. Each pixel loops for as long as it needs.

import * as ti from "../mod.ts";

await ti.init();

const [width, height] = [1280, 640];
const limit = 100;
export const brightness = ti.field(ti.f32, [width, height]);

function square(z: ti.Vector<2>): ti.Vector<2> {
  return ti.vec2(z.x * z.x - z.y * z.y, 2 * z.x * z.y);
}

export const paint = ti.kernel([ti.vec2], (c) => {
  for (const [i, j] of brightness) {
    let z = ti.vec2(i - width / 2, j - height / 2).mul(2.2 / height);
    let steps = 0;
    while (z.normSqr() < 4 && steps < limit) {
      z = square(z).add(c);
      steps++;
    }
    brightness[i][j] = Math.sqrt(steps / limit);
  }
});

if (import.meta.main) {
  const gui = new ti.GUI("fractal", [width, height]);
  while (gui.running) {
    const angle = Math.PI * (0.5 + gui.frame / 120);
    paint(ti.vec2(Math.cos(angle), Math.sin(angle)).mul(0.7885));
    gui.setImage(brightness, { colormap: "magma" });
    await gui.show();
  }
}
