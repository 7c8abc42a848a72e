// A cloud of points spreads over the Lorenz attractor: in JavaScript, operators work on vectors.

import * as ti from "../mod.ts";

await ti.init();

const size = 512;
const dt = 0.004;
export const points = ti.field(ti.vec3, 100_000);
const glow = ti.field(ti.f32, [size, size]);
const picture = ti.field(ti.f32, [size, size]);

function flow({ x, y, z }) {
  return ti.vec3(10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z);
}

/** One step of the classical Runge–Kutta method. */
function advanced(p) {
  const a = flow(p);
  const b = flow(p + dt / 2 * a);
  const c = flow(p + dt / 2 * b);
  const d = flow(p + dt * c);
  return p + dt / 6 * (a + 2 * b + 2 * c + d);
}

/** Strings the points out in small puffs along one path. */
export const start = ti.kernel(() => {
  for (const i of points) {
    let p = ti.vec3(-6, -9, 18);
    for (let s = 0; s < Math.floor(i / 100); s++) p = advanced(p);
    points[i] = p + (ti.random(ti.vec3) - 0.5) * 0.4;
  }
});

export const step = ti.kernel(() => {
  for (const I of glow) glow[I] *= 0.95;
  for (const i of points) {
    points[i] = advanced(points[i]);
    const pixel = ti.ivec2(size * (0.5 + (points[i].xz - [0, 25]) / [44, 52]));
    if (pixel.min() >= 0 && pixel.max() < size) glow[pixel] += 1;
  }
});

const develop = ti.kernel(() => {
  for (const I of glow) picture[I] = Math.log(1 + glow[I] / 4) / 4.5;
});

if (import.meta.main) {
  const gui = new ti.GUI("lorenz", [size, size]);
  start();
  while (gui.running) {
    for (let s = 0; s < 6; s++) step();
    develop();
    gui.setImage(picture, { colormap: "inferno" });
    await gui.show();
  }
}
