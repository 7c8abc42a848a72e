import assert from "node:assert/strict";
import { assertClose } from "../support/close.ts";
import { distance, mean, meanVector, sum, testExample } from "./support.ts";

const [CELLS, DT, STIFFNESS, GRAVITY, WALL] = [128, 2e-4, 400, 9.8, 3];
const MASS = (0.5 / CELLS) ** 2;

/** The quadratic B-spline at a distance in cells. */
const spline = (d) => Math.abs(d) < 0.5 ? 0.75 - d * d : 0.5 * (1.5 - Math.abs(d)) ** 2;

function forNodes({ x, y }, visit) {
  for (let i = Math.round(x * CELLS) - 1, rows = 0; rows < 3; i++, rows++) {
    for (let j = Math.round(y * CELLS) - 1, columns = 0; columns < 3; j++, columns++) {
      const [di, dj] = [i - x * CELLS, j - y * CELLS];
      visit(i * CELLS + j, spline(di) * spline(dj), di / CELLS, dj / CELLS);
    }
  }
}

/** MLS-MPM in doubles, with masses of 1. The velocity's gradient is `[[ux, uy], [vx, vy]]`. */
function plainStep(particles) {
  const [m, u, v] = [0, 1, 2].map(() => new Float64Array(CELLS * CELLS));
  const inverseInertia = 4 * CELLS ** 2;
  for (const p of particles) {
    const push = DT * inverseInertia * STIFFNESS * (1 - p.volume);
    forNodes(p, (node, weight, x, y) => {
      m[node] += weight;
      u[node] += weight * (p.u + (p.ux + push) * x + p.uy * y);
      v[node] += weight * (p.v + p.vx * x + (p.vy + push) * y);
    });
  }
  const stopped = (speed, k) => (speed < 0 ? k < WALL : k > CELLS - WALL) ? 0 : speed;
  m.forEach((mass, node) => {
    if (mass === 0) return;
    u[node] = stopped(u[node] / mass, Math.floor(node / CELLS));
    v[node] = stopped(v[node] / mass - GRAVITY * DT, node % CELLS);
  });
  for (const p of particles) {
    p.u =
      p.v =
      p.ux =
      p.uy =
      p.vx =
      p.vy =
        0;
    forNodes(p, (node, weight, x, y) => {
      p.u += weight * u[node];
      p.v += weight * v[node];
      p.ux += inverseInertia * weight * u[node] * x;
      p.uy += inverseInertia * weight * u[node] * y;
      p.vx += inverseInertia * weight * v[node] * x;
      p.vy += inverseInertia * weight * v[node] * y;
    });
    p.x += DT * p.u;
    p.y += DT * p.v;
    p.volume *= 1 + DT * (p.ux + p.vy);
  }
}

const plainRuns = new Map();

function after100Steps(positions, velocities) {
  const key = JSON.stringify([positions, velocities]);
  if (!plainRuns.has(key)) {
    const particles = positions.map(([x, y], p) => {
      const [u, v] = velocities[p];
      return { x, y, u, v, ux: 0, uy: 0, vx: 0, vy: 0, volume: 1 };
    });
    for (let s = 0; s < 100; s++) plainStep(particles);
    plainRuns.set(key, particles);
  }
  return plainRuns.get(key);
}

testExample("mpm88.ts", "the block falls freely", async ({ start, step, position, velocity }) => {
  start();
  const before = await position.toArray();
  assertClose(meanVector(before), [0.4, 0.5], 0.005);
  for (let s = 0; s < 20; s++) step();
  assertClose(meanVector(await velocity.toArray()), [0, -1 - 20 * DT * GRAVITY], 1e-5);
});

testExample("mpm88.ts", "a splash keeps its mass and matches plain JavaScript", async (mpm) => {
  // Free fall would use no pressure and no wall, so the block is thrown into a corner.
  mpm.start();
  const grains = (x) => Math.round(x * 2 ** 16) / 2 ** 16;
  const positions = (await mpm.position.toArray()).map(([x, y]) =>
    [x - 0.17, y - 0.27].map(grains)
  );
  const velocities = positions.map(([x, y]) => [-1 - 2 * y, -2 + x]);
  mpm.position.write(positions);
  mpm.velocity.write(velocities);
  for (let s = 1; s <= 100; s++) {
    mpm.step();
    if (s % 20 === 0) assertClose(sum((await mpm.gridMass.read()).data) / MASS, 8192, 1e-5);
  }

  const expected = after100Steps(positions, velocities);
  assert.ok(mean(expected.map((p) => p.volume)) < 0.98, "the impact should compress the fluid");
  const worst = (found, names) =>
    Math.max(...found.map((item, p) => distance(item, names.map((name) => expected[p][name]))));
  const offBy = worst(await mpm.position.toArray(), ["x", "y"]);
  const speedOffBy = worst(await mpm.velocity.toArray(), ["u", "v"]);
  // The tolerance for every particle: 1/780 of a cell, and 1/2000 of its first speed.
  assert.ok(offBy < 1e-5, `a position is off by ${offBy}`);
  assert.ok(speedOffBy < 1e-3, `a velocity is off by ${speedOffBy}`);
});
