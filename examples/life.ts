// Conway's Game of Life, with fading trails: fields of bytes, and loops that run one after another.

import * as ti from "../mod.ts";

await ti.init();

const n = 128;
export const alive = ti.field(ti.u8, [n, n]);
const neighbours = ti.field(ti.u8, [n, n]);
const glow = ti.field(ti.f32, [n, n]);

export const scatter = ti.kernel([ti.f32], (density) => {
  for (const I of alive) alive[I] = Math.random() < density ? 1 : 0;
});

/** Gives the new population. */
export const step = ti.kernel([], ti.i32, () => {
  // Every cell is counted before any changes, as a loop ends before the next begins.
  for (const I of alive) {
    let count = 0;
    for (const offset of ti.static(ti.ndrange([-1, 2], [-1, 2]))) {
      count += alive[ti.mod(I.add(offset), n)]; // The edges wrap round.
    }
    neighbours[I] = count - alive[I];
  }
  let population = 0;
  for (const I of alive) {
    alive[I] = neighbours[I] === 3 || neighbours[I] === 2 && alive[I] === 1 ? 1 : 0;
    glow[I] = alive[I] ? 1 : Math.min(0.45, glow[I] * 0.93);
    population += alive[I];
  }
  return population;
});

if (import.meta.main) {
  const gui = new ti.GUI("life", [512, 512], { fps: 20 });
  scatter(0.25);
  while (gui.running) {
    const population = await step();
    gui.setImage(glow, { colormap: [0x0a0e1a, 0x1b2f5e, 0x1f8a9e, 0x8fe3c0, 0xfff8d6] });
    gui.lines([0, 0.975], [1, 0.975], { width: 28, color: 0x0a0e1a, opacity: 0.85 });
    gui.text(`Generation ${gui.frame + 1}: ${population} alive`, [0.02, 0.99]);
    await gui.show();
  }
}
