// Fields that a group makes for itself, and the numbers that a recording may hold.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { checkEntries } from "../../export/recording/check.ts";
import { parseYaml } from "../../export/recording/yaml.ts";
import { exported, numbersOfMain, testWith } from "../support/c_programs.ts";

const THRICE = `
  float out[Ti_length_out];
  for (int k = 0; k < 3; k++) Tg_step(ctx);
  Ti_read_out(ctx, out);
  SHOW_ALL(out);`;

testWith(["cc"], "what a group makes starts at zero in each replay", async () => {
  using folder = await exported(async () => {
    const [out, older] = [ti.field(ti.f32, 6, { name: "out" }), ti.ndarray(ti.f32, 1)];
    const count = ti.kernel([ti.types.ndarray(ti.f32, 1), ti.i32], (t, k) => {
      t[0] += 1;
      out[k] = t[0];
    });
    await ti.recordKernelGroup("step", async () => {
      using array = ti.ndarray(ti.f32, 1);
      count(array, 0);
      count(older, 1);
      const [dense, list] = [ti.field(ti.f32, 2, { needsGrad: true }), ti.field(ti.f32)];
      ti.root.pointer(ti.i, 2).dynamic(ti.j, 8).place(list);
      dense.set(1, 5);
      await ti.kernel(() => {
        dense[0] += dense[1];
        dense.grad[0] += 2;
        ti.append(list[1], 7);
        out[2] = dense[0];
        out[3] = dense.grad[0];
        out[4] = ti.length(list[1]);
        out[5] += 1;
      })();
    });
  });
  assert.deepEqual(await numbersOfMain(folder, THRICE), [1, 3, 5, 2, 1, 3]);
});

testWith(
  ["cc"],
  "an older field's gradient, and a field that later runs use again, last",
  async () => {
    using folder = await exported(async () => {
      const [out, x] = [
        ti.field(ti.f32, 2, { name: "out" }),
        ti.field(ti.f32, 1, { needsGrad: true }),
      ];
      const count = ti.kernel([ti.template(), ti.i32], (t, k) => {
        t[0] += 1;
        out[k] = t[0];
      });
      let kept;
      await ti.recordKernelGroup("once", () => count(x.grad, 0));
      for (let run = 0; run < 2; run++) {
        await ti.recordKernelGroup("step", () => count(kept ??= ti.field(ti.f32, 1), 1));
      }
    });
    assert.deepEqual(await numbersOfMain(folder, `Tg_once(ctx); Tg_once(ctx); ${THRICE}`), [2, 3]);
  },
);

Deno.test("a recording with an integer that its type cannot hold is refused", async () => {
  using folder = await exported(() => {
    const x = ti.field(ti.i32, 1);
    const Pair = ti.types.struct({ real: ti.f32, flag: ti.bool });
    const add = ti.kernel([ti.i32, ti.types.vector(2, ti.u8), Pair], (n, v, pair) => {
      if (pair.flag) x[0] += n + v.x;
    });
    return ti.recordKernelGroup("step", () => {
      for (let n = 0; n < 200; n++) add(n, [1, 2], { real: 3, flag: true });
    });
  });
  const withLaunch = (change) =>
    checkEntries(
      parseYaml(Deno.readTextFileSync(folder.file("program.yml")))
        .map((entry) => entry.action === "launch_kernel" ? { ...entry, ...change } : entry),
    );
  const faults = [
    [[3000000000n, [1n, 2n], [3n, 1n]], /has 3000000000 in argument 0, which i32 cannot hold/],
    [[0.5, [1n, 2n], [3n, 1n]], /has 0.5 in argument 0/],
    [[0n, [1n, -1n], [3n, 1n]], /has -1 in argument 1, which u8/],
    [[0n, [1n, 2n], [3n, 2n]], /has 2 in argument 2, which bool/],
    [[2n ** 31n - 199n, [1n, 2n], [3n, 1n]], /steps that reach 2147483648 in argument 0/],
  ];
  for (const [args, message] of faults) assert.throws(() => withLaunch({ args }), message);
  const args = [2n ** 31n - 200n, [0n, 255n], [2n ** 70n, 0n]];
  assert.deepEqual(withLaunch({ args }).find((entry) => entry.args).args, args);
});
