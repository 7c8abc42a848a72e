import assert from "node:assert/strict";
import { WORKLOADS } from "../../bench/suite/workloads.ts";
import * as ti from "../../mod.ts";
import { test, warnings } from "../support/backends.ts";

/** Long runs are cut short, as only the first calls of a kernel can warn. */
const BRIEF = {
  diffmpm: { steps: 4 },
  sort: { n: 10_000 },
  matmul: { n: 64 },
  wave: { steps: 4 },
  scatter: { cells: 32 },
  kmeans: { n: 5000 },
  blur: { height: 64 },
  hash64: { n: 5000 },
  stencil3d: { n: 32 },
};

for (const { name, constants, sizes, inputs } of WORKLOADS) {
  test(`the workload ${name} gives no warning`, async () => {
    const { default: build } = await import(`../../bench/titano/${name}.ts`);
    const parameters = { ...constants, ...Object.values(sizes)[0], ...BRIEF[name] };
    const { fields, step } = await build(parameters);
    for (const [field, data] of Object.entries(inputs?.(parameters) ?? {})) {
      fields[field].write(data);
    }
    const printed = await warnings(async () => {
      for (let k = 0; k < 3; k++) await step();
      await ti.sync();
    });
    assert.deepEqual(printed, []);
  }, { only: ["js"] });
}
