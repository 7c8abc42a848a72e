// The examples that simulate something.

import assert from "node:assert/strict";
import { determinant, mapItems, multiply, transpose } from "../maths/matrices.ts";
import { assertClose } from "../support/close.ts";
import { distance, mean, meanVector, sum, testExample } from "./support.ts";

function singularValues(F) {
  const [[a, b], [, d]] = multiply(transpose(F), F);
  return [1, -1].map((sign) => Math.sqrt((a + d) / 2 + sign * Math.hypot((a - d) / 2, b)));
}

testExample(
  "materials.ts",
  "of a shear, jelly springs back, and snow and water yield",
  async (mpm) => {
    mpm.start();
    const [material, velocities] = await Promise.all([
      mpm.material.toArray(),
      mpm.velocity.toArray(),
    ]);
    const of = (kind, items) => items.filter((_, p) => material[p] === kind);
    const [WATER, JELLY, SNOW] = [0, 1, 2];
    mpm.deformation.fill([[1.1, 0], [0, 1 / 1.1]]);
    const steps = 40;
    for (let s = 0; s < steps; s++) mpm.step();

    const [F, after] = await Promise.all([mpm.deformation.toArray(), mpm.velocity.toArray()]);
    for (const [a, b] of of(WATER, F).map(singularValues)) assertClose(a, b);
    assertClose(mean(of(WATER, F).map(determinant)), 1, 0.005);
    assert.ok(of(SNOW, F).flatMap(singularValues).every((s) => s > 0.97499 && s < 1.00601));
    const jelly = mean(of(JELLY, F).map((item) => singularValues(item)[0]));
    assert.ok(jelly > 1.02 && jelly < 1.09, `the jelly's stretch is ${jelly}`);
    // Stress is internal, so bodies in the air gain momentum from gravity alone.
    for (const kind of [JELLY, SNOW]) {
      const [u, v] = meanVector(of(kind, velocities));
      assertClose(meanVector(of(kind, after)), [u, v - 20 * steps * 1e-4], 1e-4);
    }
  },
);

testExample("stable_fluids.ts", "pressure removes divergence, and ink drifts", async (tank) => {
  const [n] = tank.ink.shape;
  const wave = (k) => Math.sin(2 * Math.PI * k / 16);
  const cells = mapItems(Array(n).fill(Array(n).fill(0)), (_, i, j) => [i, j]);
  // A shear has no divergence, and the gradient of a potential has nothing else.
  const shear = mapItems(cells, ([i, j]) => [wave(j), 0.5 * wave(i)]);
  const potential = (i, j) => wave(i) * wave(j);
  tank.velocity.write(mapItems(shear, ([u, v], i, j) => [
    u + potential(i, j) - potential(i - 1, j),
    v + potential(i, j) - potential(i, j - 1),
  ]));
  for (let s = 0; s < 6; s++) tank.project();
  assertClose((await tank.velocity.read()).data, shear.flat(2), 0.01);

  const blot = async () => {
    const amounts = (await tank.ink.toArray()).flat().map(sum);
    const moment = (axis) => sum(cells.flat().map((cell, k) => cell[axis] * amounts[k]));
    return { amount: sum(amounts), centre: [0, 1].map((axis) => moment(axis) / sum(amounts)) };
  };
  tank.stir([0.25, 0.5], [0, 0], 0);
  const before = await blot();
  assertClose(before.centre, [n / 4, n / 2]);
  tank.velocity.fill([2.5, -1.25]);
  for (let s = 0; s < 4; s++) tank.step();
  const after = await blot();
  assert.ok(distance(after.centre, [n / 4 + 10, n / 2 - 5]) < 0.2, `the ink is at ${after.centre}`);
  assertClose(after.amount / before.amount, 0.998 ** 4, 0.005);
});

testExample("nbody.ts", "gravity is Newton's, and momentum is conserved", async (galaxies) => {
  const dt = 0.004;
  galaxies.start();
  const before = await galaxies.bodies.toArray();
  galaxies.step();
  const after = await galaxies.bodies.toArray();
  const halfway = before.map(({ position, velocity }) =>
    position.map((x, k) => x + velocity[k] * dt / 2)
  );
  for (let i = 0; i < before.length; i += 91) {
    const pull = [0, 1].map((k) =>
      sum(
        halfway.map((other, j) =>
          before[j].mass * (other[k] - halfway[i][k]) /
          Math.hypot(distance(other, halfway[i]), 0.015) ** 3
        ),
      )
    );
    const velocity = before[i].velocity.map((v, k) => v + pull[k] * dt);
    assertClose(after[i].velocity, velocity);
    assertClose(after[i].position, halfway[i].map((x, k) => x + velocity[k] * dt / 2), 1e-6);
  }

  const momenta = (bodies) => [
    sum(bodies.map(({ mass, velocity }) => mass * velocity[0])),
    sum(bodies.map(({ mass, velocity }) => mass * velocity[1])),
    sum(bodies.map(({ mass, position: [x, y], velocity: [u, v] }) => mass * (x * v - y * u))),
  ];
  for (let s = 0; s < 4; s++) galaxies.step();
  assertClose(momenta(await galaxies.bodies.toArray()), momenta(before), 1e-7);
});

testExample("cloth.ts", "it falls against drag, and drapes without tearing", async ({ Cloth }) => {
  const n = 20;
  const cloth = new Cloth(n);
  cloth.spread(0.3);
  for (let s = 0; s < 100; s++) cloth.step();
  const speed = 9.8 / 2 * (1 - Math.exp(-2 * 100 * 4e-4));
  assertClose(meanVector((await cloth.velocity.toArray()).flat()), [0, -speed, 0], 1e-3);

  for (let s = 0; s < 1100; s++) cloth.step();
  const points = await cloth.position.toArray();
  assert.ok(points.flat().every((p) => Math.hypot(...p) > 0.265), "the cloth is inside the ball");
  assertClose(points[n / 2][n / 2][1], 0.27, 0.005);
  assert.ok(points[0][0][1] < 0, "a corner should hang below the ball's middle");
  const links = points.flatMap((row) => row.slice(1).map((p, j) => n * distance(p, row[j])));
  assert.ok(links.every((length) => Math.abs(length - 1) < 0.1), "a spring is overstretched");
});

testExample("lorenz.js", "operators give the flow of the equations", async (lorenz) => {
  const [count] = lorenz.points.shape;
  const rest = [Math.sqrt(72), Math.sqrt(72), 27];
  const starts = [rest, [1, 1, 1], [-8, 7, 27], [15, 20, 35]];
  lorenz.points.write(Array.from({ length: count }, (_, i) => starts[i % 4]));
  for (let s = 0; s < 25; s++) lorenz.step();

  // Another method: Euler's, in steps so small that its error does not show.
  const expected = starts.map(([x, y, z]) => {
    for (let s = 0, h = 1e-7; s < 1e6; s++) {
      [x, y, z] = [x + h * 10 * (y - x), y + h * (28 * x - x * z - y), z + h * (x * y - 8 * z / 3)];
    }
    return [x, y, z];
  });
  const { data } = await lorenz.points.read();
  assertClose(data.slice(0, 12), expected.flat(), 1e-4);
  assertClose(data.slice(-12), [...data.slice(0, 12)], 1e-6);
  assertClose(data.slice(0, 3), rest);
});
