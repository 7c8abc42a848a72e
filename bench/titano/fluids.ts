// Stable fluids: carry velocity and buoyant dye along the flow, then project out the divergence.

import * as ti from "../../mod.ts";

type Scalars = ti.Field<number, 2>;

export default function fluids({ n, dt, buoyancy, sweeps }: Record<string, number>) {
  const velocity = ti.field(ti.vec2, [n, n], { name: "velocity" });
  const carried = ti.field(ti.vec2, [n, n]);
  const dye = ti.field(ti.f32, [n, n], { name: "dye" });
  const nextDye = ti.field(ti.f32, [n, n]);
  const pressure = ti.field(ti.f32, [n, n], { name: "pressure" });
  const nextPressure = ti.field(ti.f32, [n, n]);
  const divergence = ti.field(ti.f32, [n, n]);

  /** An element, or past the edge the nearest one. */
  function at<T>(grid: { [i: number]: { [j: number]: T } }, i: number, j: number): T {
    return grid[ti.clamp(i, 0, n - 1)][ti.clamp(j, 0, n - 1)];
  }

  const advect = ti.kernel(() => {
    for (const [i, j] of velocity) {
      const source = ti.vec2(i, j).sub(velocity[i][j].mul(dt));
      const [a, b] = ti.ivec2(ti.floor(source));
      const f = source.sub([a, b]);
      const v = ti.mix(
        ti.mix(at(velocity, a, b), at(velocity, a, b + 1), f.y),
        ti.mix(at(velocity, a + 1, b), at(velocity, a + 1, b + 1), f.y),
        f.x,
      );
      const amount = ti.mix(
        ti.mix(at(dye, a, b), at(dye, a, b + 1), f.y),
        ti.mix(at(dye, a + 1, b), at(dye, a + 1, b + 1), f.y),
        f.x,
      );
      carried[i][j] = v.add([0, dt * buoyancy * amount]);
      nextDye[i][j] = amount;
    }
    for (const [i, j] of divergence) {
      const alongX = at(carried, i + 1, j).x - at(carried, i - 1, j).x;
      const alongY = at(carried, i, j + 1).y - at(carried, i, j - 1).y;
      divergence[i][j] = 0.5 * (alongX + alongY);
    }
  });

  function relaxed(p: Scalars, i: number, j: number): number {
    const around = at(p, i - 1, j) + at(p, i + 1, j) + at(p, i, j - 1) + at(p, i, j + 1);
    return 0.25 * (around - divergence[i][j]);
  }

  const relaxTwice = ti.kernel(() => {
    for (const [i, j] of pressure) nextPressure[i][j] = relaxed(pressure, i, j);
    for (const [i, j] of pressure) pressure[i][j] = relaxed(nextPressure, i, j);
  });

  const project = ti.kernel(() => {
    for (const [i, j] of velocity) {
      const slope = ti.vec2(
        at(pressure, i + 1, j) - at(pressure, i - 1, j),
        at(pressure, i, j + 1) - at(pressure, i, j - 1),
      );
      velocity[i][j] = carried[i][j].sub(slope.mul(0.5));
      dye[i][j] = nextDye[i][j];
    }
  });

  function step(): void {
    advect();
    for (let s = 0; s < sweeps; s += 2) relaxTwice();
    project();
  }

  return { fields: { velocity, carried, dye, nextDye, pressure, nextPressure, divergence }, step };
}
