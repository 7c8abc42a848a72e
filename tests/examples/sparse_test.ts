import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { assertClose } from "../support/close.ts";
import { distance, mean, meanVector, sum, testExample } from "./support.ts";

testExample("sparse_mpm.ts", "it matches the dense run, in few blocks", async ({ Water }) => {
  const [sparse, dense] = [new Water("pointer"), new Water("dense")];
  sparse.start();
  // The drops are moved until they nearly touch, so that they collide and leave blocks behind.
  const shifts = [[0.245, -0.1], [-0.235, -0.16], [0.025, 0.255]];
  const positions = (await sparse.position.toArray()).map((point, p) =>
    point.map((x, axis) => x + shifts[p % 3][axis])
  );
  dense.start();
  let last;
  for (const water of [dense, sparse]) {
    water.position.write(positions);
    for (let s = 0; s < 24; s++) water.step();
    last = await water.position.toArray();
    water.step();
  }
  assert.ok(Math.min(...(await dense.compression.read()).data) < 0.97, "the drops should collide");
  assertClose((await sparse.position.read()).data, (await dense.position.read()).data, 1e-5);
  assertClose((await sparse.velocity.read()).data, (await dense.velocity.read()).data, 1e-3);

  const blockOf = (x, node) => Math.floor((Math.floor(x * 256 - 0.5) + node) / 8);
  const touched = new Set(
    last.flatMap(([x, y]) =>
      [0, 2].flatMap((i) => [0, 2].map((j) => `${blockOf(x, i)},${blockOf(y, j)}`))
    ),
  );
  const { values } = await sparse.gridMass.readActive();
  assert.deepEqual(values.shape, [64 * touched.size]);
  assertClose(sum(values.data), 9000, 1e-5);
});

testExample("sph.ts", "it finds the neighbours that brute force does", async (sph) => {
  const { particles, position, reach, forNeighbours } = sph;
  // On this lattice no distance is near the reach, so rounding cannot matter. Some are past a wall.
  let state = 1;
  const next = () => ((state = Math.imul(state, 1103515245) + 12345) >>> 24) / 240 - 1 / 30;
  const points = Array.from({ length: particles }, () => [next(), next()]);
  position.write(points);
  sph.findNeighbours();
  const found = ti.field(ti.ivec2, particles);
  await ti.kernel(() => {
    for (const p of found) forNeighbours(p, (q) => found[p] += ti.ivec2(1, q));
  })();
  const expected = points.map(([x, y]) => {
    const near = [...points.keys()].filter((q) =>
      (x - points[q][0]) ** 2 + (y - points[q][1]) ** 2 < reach ** 2
    );
    return [near.length, sum(near)];
  });
  assert.deepEqual(await found.toArray(), expected);

  // In mid-air, a block that is squeezed pushes back, and only gravity changes its momentum.
  sph.start();
  sph.step();
  assertClose(mean(await sph.density.toArray()), 1, 0.05);
  const block = (await position.toArray()).map(([x, y]) => [0.3 + 0.95 * x, 0.2 + 0.95 * y]);
  position.write(block);
  sph.velocity.fill([0.5, 0]);
  for (let s = 0; s < 10; s++) sph.step();
  const velocities = await sph.velocity.toArray();
  assertClose(meanVector(velocities), [0.5, -10 * sph.dt * sph.gravity], 1e-4);
  const spread = (all, centre = meanVector(all)) => mean(all.map((x) => distance(x, centre)));
  assert.ok(spread(await position.toArray()) > 1.001 * spread(block));
});
