// The examples that compute a picture.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { assertClose } from "../support/close.ts";
import { mean, meanVector, sum, testExample } from "./support.ts";

testExample("fractal.ts", "escape times match plain JavaScript", async ({ paint, brightness }) => {
  const [re, im] = [-0.75, 0.25];
  paint([re, im]);
  const { data, shape: [width, height] } = await brightness.read();
  let [wrong, wrongEarly] = [0, 0];
  const seen = new Set();
  data.forEach((found, k) => {
    let x = (Math.floor(k / height) - width / 2) * 2.2 / height;
    let y = (k % height - height / 2) * 2.2 / height;
    let steps = 0;
    for (; x * x + y * y < 4 && steps < 100; steps++) [x, y] = [x * x - y * y + re, 2 * x * y + im];
    seen.add(steps);
    if (Math.abs(found - Math.sqrt(steps / 100)) < 1e-6) return;
    wrong++;
    if (steps < 10) wrongEarly++;
  });
  assert.ok(seen.size > 90);
  // Long orbits magnify the rounding of f32, and short ones do not.
  assert.ok(wrong < data.length / 1000 && wrongEarly < 10, `${wrong} pixels differ`);
});

testExample("life.ts", "a soup follows the rules, and a glider rounds the corner", async (life) => {
  const [n] = life.alive.shape;
  life.scatter(0.25);
  let cells = await life.alive.toArray();
  assertClose(mean(cells.flat()), 0.25, 0.01);
  for (let generation = 0; generation < 8; generation++) {
    const row = (i, j) => sum([-1, 0, 1].map((d) => cells.at(i % n).at((j + d) % n)));
    cells = cells.map((column, i) =>
      column.map((self, j) => {
        const block = row(i - 1, j) + row(i, j) + row(i + 1, j);
        return block === 3 ? 1 : block === 4 ? self : 0;
      })
    );
    assert.equal(await life.step(), sum(cells.flat()));
  }
  assert.deepEqual(await life.alive.toArray(), cells);

  const glider = (shift) => {
    const data = new Uint8Array(n * n);
    for (const [i, j] of [[0, 1], [1, 2], [2, 0], [2, 1], [2, 2]]) {
      data[(i + shift) % n * n + (j + shift) % n] = 1;
    }
    return data;
  };
  life.alive.write(glider(n - 4));
  await Promise.all(Array.from({ length: 20 }, () => life.step()));
  assert.deepEqual((await life.alive.read()).data, glider(1));
});

testExample("image_filter.ts", "grain goes, and an edge stays", async ({ smooth }) => {
  for (const shape of [[23, 17, 3], [4, 31, 3]]) {
    const [width, height] = shape;
    const clean = new Float32Array(width * height * 3).map((_, k) =>
      k % (3 * height) < 24 ? 0.1 : 0.9
    );
    const data = clean.map((x, k) => x + 0.05 * Math.sin(k * k));
    const result = new Float32Array(data.length);
    await smooth({ data, shape }, { data: result, shape }, 0.2);

    const pixel = (i, j) => {
      const [x, y] = [Math.min(Math.max(i, 0), width - 1), Math.min(Math.max(j, 0), height - 1)];
      return [0, 1, 2].map((c) => data[(x * height + y) * 3 + c]);
    };
    const expected = Array.from({ length: width * height }, (_, k) => {
      const [i, j] = [Math.floor(k / height), k % height];
      const taps = Array.from({ length: 121 }, (_, t) => {
        const [di, dj] = [Math.floor(t / 11) - 5, t % 11 - 5];
        const colour = pixel(i + di, j + dj);
        const unlikeness = sum(pixel(i, j).map((x, c) => (x - colour[c]) ** 2));
        return {
          colour,
          weight: Math.exp(-unlikeness / 0.04) * Math.exp(-(di * di + dj * dj) / 25),
        };
      });
      const total = sum(taps.map(({ weight }) => weight));
      return [0, 1, 2].map((c) => sum(taps.map((tap) => tap.colour[c] * tap.weight)) / total);
    });
    assertClose(result, expected.flat());
    const error = (image) => mean(image.map((x, k) => Math.abs(x - clean[k])));
    assert.ok(error(result) < error(data) / 2);
  }
});

testExample("cornell_box.ts", "light obeys the laws of optics", async (box) => {
  const { radiance, bounce } = box;
  const rays = 20_000;
  const members = { direct: ti.vec3, all: ti.vec3, matte: ti.vec3, glass: ti.vec3 };
  const samples = ti.Struct.field(members, rays);
  await ti.kernel(() => {
    for (const k of samples) {
      samples[k] = {
        direct: radiance(ti.vec3(-0.5, 0, 0.6), ti.vec3(0, -1, 0), 1),
        all: radiance(ti.vec3(-0.5, 0, 0.6), ti.vec3(0, -1, 0), 7),
        matte: bounce(ti.vec3(0, -1, 0), ti.vec3(0, 1, 0), 0),
        glass: bounce(ti.vec3(0.6, -0.8, 0), ti.vec3(0, 1, 0), 2),
      };
    }
  })();
  const [direct, all, matte, glass] = await Promise.all(
    Object.keys(members).map((name) => samples[name].toArray()),
  );

  // The exact form factor from a point to a parallel rectangle that has a corner 2 above it.
  const side = (a, b) => a / Math.hypot(a, 2) * Math.atan(b / Math.hypot(a, 2));
  const corner = (x, z) => (side(x, z) + side(z, x)) / (2 * Math.PI);
  const factor = corner(0.8, -0.3) - corner(0.2, -0.3) - corner(0.8, -0.9) + corner(0.2, -0.9);
  const lit = meanVector(direct);
  assertClose(lit, [15, 12.5, 9].map((lamp) => 0.75 * lamp * factor), 0.001);
  const [red, , blue] = meanVector(all).map((x, c) => x / lit[c]);
  assert.ok(blue > 1.05 && red > blue + 0.1, "bounces add light, and the red wall tints it");

  assertClose(meanVector(matte), [0, 2 / 3, 0], 0.012); // Lambert's law.
  const refracted = glass.filter(([, y]) => y < 0);
  assertClose(meanVector(refracted), [0.4, -Math.sqrt(1 - 0.4 ** 2), 0]); // Snell's law.
  assertClose(refracted.length / rays, 0.96, 0.003);

  box.expose(1);
  const picture = await box.picture.toArray();
  assert.ok(picture.every((column) => column.every((rgb) => rgb.every((x) => x >= 0 && x <= 1))));
  const [left, right] = [30, 480].map((x) => meanVector(picture[x].slice(200, 300)));
  assert.ok(left[0] > 2 * left[1] && right[1] > 1.5 * right[0], "the walls are red and green");
});
