// What the fuzzer has found, shrunk. It prints each failure in this form.

import { regression } from "./support.ts";

regression("a cast to 64 bits extends by the sign of its source", "webgpu", {
  isTame: true,
  memories: [
    { name: "x1", type: "u32", shape: [33], kind: "field", seed: 0 },
    { name: "x2", type: "i64", shape: [33], kind: "field", seed: 0 },
    { name: "x3", type: "i32", shape: [33], kind: "field", seed: 0 },
    { name: "x4", type: "u64", shape: [33], kind: "field", seed: 0 },
  ],
  parameters: [],
  kernel: `
    for (const n1 of x1) {
      x2[n1] = ti.i64(x1[n1]);
      x4[n1] = ti.u64(x3[n1]);
    }
    const r0 = 0;`,
  oracle: `
    for (const n1 of x1) {
      x2.set([n1], [], i64(x1.get([n1])));
      x4.set([n1], [], u64(x3.get([n1])));
    }
    const r0 = 0;`,
});
