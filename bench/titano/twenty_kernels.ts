// Twenty different small kernels: particles in a fluid that carries heat and two reagents.

import * as ti from "../../mod.ts";

type Grid = ti.Field<number, 2>;

export default function twentyKernels({ n, particles, dt }: Record<string, number>) {
  const grid = (): Grid => ti.field(ti.f32, [n, n]);
  const [heat, fuel, ash, carried, curl, divergence, pressure, relaxed] = Array.from(
    { length: 8 },
    grid,
  );
  const [flow, nextFlow] = [ti.field(ti.vec2, [n, n]), ti.field(ti.vec2, [n, n])];
  const position = ti.field(ti.vec2, particles, { name: "position" });
  const velocity = ti.field(ti.vec2, particles);
  const [energy, hottest] = [ti.field(ti.f32, []), ti.field(ti.f32, [])];
  const rowHeat = ti.field(ti.f32, n);
  const image = ti.field(ti.vec3, [n, n], { name: "image" });

  const around = (u: Grid, i: number, j: number) =>
    u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1];

  const kernels = [
    ti.kernel(function feed() {
      for (const [i, j] of fuel) fuel[i][j] += Math.exp(-((i - n / 2) ** 2 + (j - 20) ** 2) / 200);
    }),
    ti.kernel(function deposit() {
      for (const p of position) heat[ti.ivec2(position[p].mul(n - 1))] += 0.25;
    }),
    ti.kernel(function burn() {
      for (const I of fuel) {
        const burnt = fuel[I] * Math.tanh(heat[I]) * dt;
        fuel[I] -= burnt;
        ash[I] += burnt;
        heat[I] += 4 * burnt;
      }
    }),
    ti.kernel(function rise() {
      for (const I of flow) flow[I].y += dt * (8 * heat[I] - ash[I]);
    }),
    ti.kernel(function stir() {
      for (const [i, j] of flow) flow[i][j].x += Math.sin(0.1 * j) * Math.cos(0.07 * i);
    }),
    ti.kernel(function findCurl() {
      for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) {
        curl[i][j] = flow[i + 1][j].y - flow[i - 1][j].y - flow[i][j + 1].x + flow[i][j - 1].x;
      }
    }),
    ti.kernel(function swirl() {
      for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) {
        const across = ti.vec2(
          Math.abs(curl[i][j + 1]) - Math.abs(curl[i][j - 1]),
          Math.abs(curl[i - 1][j]) - Math.abs(curl[i + 1][j]),
        );
        nextFlow[i][j] = flow[i][j].add(across.mul(dt * curl[i][j] / (across.norm() + 0.1)));
      }
    }),
    ti.kernel(function findDivergence() {
      for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) {
        const alongX = nextFlow[i + 1][j].x - nextFlow[i - 1][j].x;
        divergence[i][j] = 0.5 * (alongX + nextFlow[i][j + 1].y - nextFlow[i][j - 1].y);
      }
    }),
    ti.kernel(function relax() {
      for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) {
        relaxed[i][j] = 0.25 * (around(pressure, i, j) - divergence[i][j]);
      }
    }),
    ti.kernel(function blend() {
      for (const I of pressure) pressure[I] = 0.2 * pressure[I] + 0.8 * relaxed[I];
    }),
    ti.kernel(function project() {
      for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) {
        const slope = ti.vec2(
          pressure[i + 1][j] - pressure[i - 1][j],
          pressure[i][j + 1] - pressure[i][j - 1],
        );
        flow[i][j] = nextFlow[i][j].sub(slope.mul(0.5));
      }
    }),
    ti.kernel(function carry() {
      for (const [i, j] of heat) {
        const source = ti.clamp(ti.vec2(i, j).sub(flow[i][j].mul(dt)), 0, n - 2);
        const [a, b] = ti.ivec2(source);
        const near = ti.mix(heat[a][b], heat[a][b + 1], source.y - b);
        const far = ti.mix(heat[a + 1][b], heat[a + 1][b + 1], source.y - b);
        carried[i][j] = ti.mix(near, far, source.x - a);
      }
    }),
    ti.kernel(function diffuse() {
      for (const [i, j] of ti.ndrange([1, n - 1], [1, n - 1])) {
        heat[i][j] = 0.6 * carried[i][j] + 0.1 * around(carried, i, j);
      }
    }),
    ti.kernel(function drag() {
      for (const p of position) {
        const wind = flow[ti.ivec2(position[p].mul(n - 1))];
        velocity[p] = velocity[p].add(wind.sub(velocity[p]).mul(0.5));
      }
    }),
    ti.kernel(function move() {
      for (const p of position) position[p] = position[p].add(velocity[p].mul(dt / n));
    }),
    ti.kernel(function bounce() {
      for (const p of position) {
        for (const axis of ti.static(ti.range(2))) {
          if (position[p][axis] < 0 || position[p][axis] > 1) velocity[p][axis] *= -1;
        }
        position[p] = ti.clamp(position[p], 0, 1);
      }
    }),
    ti.kernel(function measureEnergy() {
      energy.value = 0;
      for (const p of velocity) energy.value += velocity[p].normSqr() / particles;
    }),
    ti.kernel(function findHottest() {
      hottest.value = 0;
      for (const I of heat) ti.atomicMax(hottest.value, heat[I]);
    }),
    ti.kernel(function averageRows() {
      for (const i of rowHeat) {
        let sum = 0;
        for (let j = 0; j < n; j++) sum += heat[i][j];
        rowHeat[i] = sum / n;
      }
    }),
    ti.kernel(function paint() {
      for (const [i, j] of image) {
        const glow = Math.sqrt(heat[i][j] / hottest.value);
        image[i][j] = ti.vec3(glow, rowHeat[i], Math.log(1 + energy.value + ash[i][j]));
      }
    }),
  ];

  return { fields: { position, image }, step: () => kernels.forEach((kernel) => kernel()) };
}
