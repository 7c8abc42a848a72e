// The IR and the code for a few small kernels, so that a change to a pass is seen in review. These
// say nothing of what is right. After a change, write them anew with `deno task snapshots`.

import assert from "node:assert/strict";
import { untaped } from "../../ir/autodiff/untaped.ts";
import * as ti from "../../mod.ts";
import { EMITTERS } from "../../runtime/api/inspect.ts";
import { lowered } from "./support.ts";

const OPTIONS = { debug: false, verifyEachPass: true, disabled: new Set() };
const named = (name, type, shape) => ti.field(type, shape, { name });
const [x, y, total] = [
  named("x", ti.f32, 1024),
  named("y", ti.f32, 1024),
  named("total", ti.f32, []),
];
const [keys, bins] = [named("keys", ti.i32, 65_536), named("bins", ti.i32, 16)];
const [matrix, row] = [named("matrix", ti.f32, [64, 32]), named("row", ti.f32, 64)];
const primes = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29];

const KERNELS = {
  saxpy() {
    for (const i of x) y[i] += 2 * x[i];
  },
  stencil() {
    for (const i of ti.range(1000)) y[i] = x[Math.max(i - 1, 0)] + x[i + 1];
  },
  sum() {
    for (const i of x) total.value = total.value + x[i];
  },
  divergence() {
    for (const i of x) {
      let [z, steps] = [x[i], 0];
      for (; z > 1; steps++) z /= 2;
      if (steps > 3) y[i] = z;
    }
  },
  histogram() {
    for (const i of keys) bins[keys[i] & 15] += 1;
  },
  rows() {
    for (const i of row) row[i] = matrix[i][0] + matrix[i][1] + matrix[i][2] + matrix[i][3];
  },
  arrays() {
    for (const i of x) {
      const counts = Array.from({ length: 80 }, () => 0);
      counts[keys[i] & 15] = primes[keys[i + 1]];
      y[i] = counts[i & 15] * x[i];
    }
  },
};

async function adjoint() {
  const tasks = await lowered(ti.kernel(function cube() {
    for (const i of x) y[i] = x[i] * x[i] * x[i];
  }));
  const twins = new Map();
  const derivativeOf = (plane) => {
    const name = `d_${plane.name}`;
    if (!twins.has(plane)) twins.set(plane, { ...plane, name, buffer: { ...plane.buffer, name } });
    return twins.get(plane);
  };
  return untaped(tasks, 0, { pipeline: OPTIONS, derivativeOf }).adjoint;
}

/** C starts at the kernel's own functions, as the helpers before them are much the same for all. */
function textOf(tasks, form) {
  const text = EMITTERS[form](tasks, OPTIONS, false);
  return form === "c" ? text.slice(text.indexOf("static void kernel_")) : text;
}

const CASES = {
  ...Object.fromEntries(
    Object.entries(KERNELS).map(([name, body]) => [name, () => lowered(ti.kernel(body))]),
  ),
  adjoint,
};

for (const [name, build] of Object.entries(CASES)) {
  Deno.test(`the snapshots of ${name}`, async () => {
    const tasks = await build();
    for (const form of ["ir", "c", "wgsl", "js"]) {
      const path = new URL(`snapshots/${name}.${form}.snap`, import.meta.url);
      if (Deno.args.includes("--update")) Deno.writeTextFileSync(path, textOf(tasks, form));
      assert.equal(
        textOf(tasks, form),
        Deno.readTextFileSync(path),
        `${name}.${form}.snap differs`,
      );
    }
  });
}
