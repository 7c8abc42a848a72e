// Ink in water that you stir with the mouse: stable fluids, with one kernel to carry any field.

import * as ti from "../mod.ts";

await ti.init();

const n = 256; // Lengths are in cells, and times in frames.
const brush = 7;

// A cell holds the flow through its left and bottom faces. The tank wraps round at its edges.
export const velocity = ti.field(ti.vec2, [n, n]);
export const ink = ti.field(ti.vec3, [n, n]);
const nextVelocity = ti.field(ti.vec2, [n, n]);
const nextInk = ti.field(ti.vec3, [n, n]);
const divergence = ti.field(ti.f32, [n, n]);
const pressure = ti.field(ti.f32, [n, n]);

type Grid<T> = ti.ArrayView<T, 2>;

function at<T>(grid: Grid<T>, i: number, j: number): T {
  return grid[i & (n - 1)][j & (n - 1)];
}

/** The value between cells. */
function sample(grid: Grid<ti.Vector>, point: ti.Vector<2>): ti.Vector {
  const [i, j] = ti.ivec2(ti.floor(point));
  const [s, t] = ti.fract(point);
  const below = ti.mix(at(grid, i, j), at(grid, i + 1, j), s);
  return ti.mix(below, ti.mix(at(grid, i, j + 1), at(grid, i + 1, j + 1), s), t);
}

/** Each cell looks upstream for what reaches it. This is compiled once for each pair of fields. */
const carry = ti.kernel(
  [ti.template<Grid<ti.Vector>>(), ti.template<Grid<ti.Vector>>(), ti.f32],
  (grid, next, kept) => {
    for (const I of grid) {
      const halfway = ti.vec2(I).sub(velocity[I].mul(0.5));
      next[I] = sample(grid, ti.vec2(I).sub(ti.vec2(sample(velocity, halfway)))).mul(kept);
    }
    for (const I of grid) grid[I] = next[I];
  },
);

/** Finds the pressure that leaves no cell filling or draining, and applies it. */
export const project = ti.kernel(() => {
  for (const [i, j] of velocity) {
    divergence[i][j] = at(velocity, i + 1, j).x + at(velocity, i, j + 1).y - velocity[i][j].sum();
  }
  // Like the colours of a chessboard, each half of the cells reads only the other half.
  for (const sweep of ti.static(ti.range(24))) {
    for (const [i, half] of ti.ndrange(n, n / 2)) {
      const j = 2 * half + (i + sweep) % 2;
      const around = at(pressure, i - 1, j) + at(pressure, i + 1, j) +
        at(pressure, i, j - 1) + at(pressure, i, j + 1);
      pressure[i][j] = ti.mix(pressure[i][j], (around - divergence[i][j]) / 4, 1.8);
    }
  }
  for (const [i, j] of velocity) {
    const behind = ti.vec2(at(pressure, i - 1, j), at(pressure, i, j - 1));
    velocity[i][j] = velocity[i][j].add(behind).sub(pressure[i][j]);
  }
});

/** Drags the water near `place`, and colours it. The tank runs from 0 to 1. */
export const stir = ti.kernel([ti.vec2, ti.vec2, ti.f32], (place, motion, hue) => {
  const colour = ti.cos(ti.vec3(0, 2.1, 4.2).add(hue)).mul(0.55).add(0.65);
  for (const I of ink) {
    const reach = Math.exp(-place.mul(n).sub(I).normSqr() / brush ** 2);
    velocity[I] = ti.mix(velocity[I], motion.mul(n), reach);
    ink[I] = ti.mix(ink[I], colour, reach);
  }
});

export function step(): void {
  carry(velocity, nextVelocity, 0.999);
  project();
  carry(ink, nextInk, 0.998);
}

if (import.meta.main) {
  const gui = new ti.GUI("stable_fluids", [512, 512]);
  let last = ti.vec2(0);
  let isStirred = false;
  while (gui.running) {
    const mouse = ti.vec2(gui.mouse.x, gui.mouse.y);
    if (gui.mouse.left) stir(mouse, mouse.sub(last), gui.frame / 20);
    isStirred ||= gui.mouse.left;
    last = mouse;
    for (let s = 0; s < 2; s++) {
      // Until someone takes over, three jets sway from side to side.
      for (const k of isStirred ? [] : [0, 1, 2]) {
        const angle = 2 * Math.PI * k / 3 + 0.5;
        const aim = angle + 0.25 + 0.6 * Math.sin(gui.frame / (9 + 2 * k));
        const place = ti.vec2(Math.cos(angle), Math.sin(angle)).mul(0.38).add(0.5);
        stir(place, ti.vec2(Math.cos(aim), Math.sin(aim)).mul(-0.012), angle + gui.frame / 90);
      }
      step();
    }
    gui.setImage(ink, { smooth: true });
    await gui.show();
  }
}
