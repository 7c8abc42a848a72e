import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { exported, numbersOfMain, testWith } from "../support/c_programs.ts";

testWith(["cc"], "a group with sparse fields, a sort and a scan replays in C", async () => {
  using folder = await exported(async () => {
    const [x, weights] = [ti.field(ti.i32), ti.field(ti.i32)];
    const node = ti.root.pointer(ti.i, 4, { capacity: 2 });
    node.dense(ti.i, 2).place(x);
    ti.root.bitmasked(ti.i, 2).place(weights);
    const keys = ti.field(ti.i32, 8, { name: "keys" });
    const gather = ti.kernel(() => {
      keys.fill(0);
      for (const i of x) keys[i] = x[i] * weights[i % 2] + 1;
    });
    await ti.recordKernelGroup("frame", () => {
      x.set(4, 1000);
      node.deactivateAll();
      x.set(1, 5);
      x.set(6, -3);
      weights.write([1, 1]);
      weights.write([2, 10]);
      gather();
      node.deactivateAll();
      ti.sort(keys);
      ti.prefixSum(keys);
    });
  });
  assert.doesNotMatch(folder.header, /Ti_(read|write)_(x|weights|titano_\w+)\b/);
  const main = `int32_t k[8]; Tg_frame(ctx); Tg_frame(ctx); Ti_read_keys(ctx, k); SHOW_ALL(k);`;
  assert.deepEqual(await numbersOfMain(folder, main), [-5, -5, -5, -5, -5, -4, -3, 48]);
});
