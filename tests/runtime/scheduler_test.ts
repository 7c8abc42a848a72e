// How many threads run a loop, and which of them wake. Nothing here measures time.

import assert from "node:assert/strict";
import mpm3d from "../../bench/titano/mpm3d.ts";
import * as ti from "../../mod.ts";
import { missing } from "../support/backends.ts";
import { exported, linesOfMain, testUnless, testWith } from "../support/c_programs.ts";
import { plansOf } from "../support/plans.ts";
import { outputOf } from "./support.ts";

const CORES = [8, 16, 64];
const step = (body) => ti.kernel(body, { name: "step" })();

testWith(["cc"], "a loop gets as many threads as it has work for", async () => {
  const plans = await plansOf(() => {
    const [tiny, small, large] = [1000, 100_000, 4_000_000].map((n) => ti.field(ti.f32, n));
    const few = ti.field(ti.i32, 12);
    step(() => {
      for (const i of tiny) tiny[i] = 2 * tiny[i] + 1;
      for (const i of small) small[i] = 2 * small[i] + 1;
      for (const i of large) large[i] = 2 * large[i] + 1;
      for (const i of few) while (few[i] > 1) few[i] >>= 1;
    });
  }, CORES);
  const [tiny, small, large, few] = plans.map((row) => row.map(Number));
  assert.deepEqual(tiny, [1, 1, 1]);
  assert.ok(small[0] > 1 && small[2] < 16 && small[1] === small[2], `${small}`);
  assert.deepEqual(large, CORES);
  assert.deepEqual(few, [8, 12, 12]);
});

testWith(
  ["cc"],
  "a short loop is shared only while a long one has left data spread out",
  async () => {
    const launches = [10_000, 1_000_000, 10_000, 500, 10_000, 10_000];
    const plans = await plansOf(
      () => {
        const x = ti.field(ti.f32, 1_000_000);
        ti.kernel([ti.i32], (n) => {
          for (const i of ti.range(n)) x[i] = 2 * x[i] + 1;
        }, { name: "step" })(1);
      },
      [16],
      launches.map((n) => `Ti_call_step(ctx, ${n});`).join(""),
    );
    assert.deepEqual(plans.map(([plan]) => plan > 1), [false, true, true, false, true, false]);
  },
);

testWith(["cc"], "a histogram gets copies, unless it has too few items to pay", async () => {
  const plans = await plansOf(() => {
    const [many, few] = [ti.field(ti.i32, 4_000_000), ti.field(ti.i32, 2000)];
    const [counts, wide] = [ti.field(ti.i32, 256), ti.field(ti.i32, 400_000)];
    step(() => {
      for (const i of many) counts[many[i]]++;
      for (const i of few) wide[few[i]]++;
    });
  }, CORES);
  assert.deepEqual(plans, [["8 copies", "16 copies", "64 copies"], ["1", "1", "1"]]);
});

testWith(
  ["cc"],
  "a scatter that cannot be binned keeps to the threads whose copies fit",
  async () => {
    const plans = await plansOf(
      () => {
        const [rows, table] = [ti.field(ti.i32, 1), ti.field(ti.i32, [8192, 1024])];
        const run = ti.kernel([ti.i32], (n) => {
          for (const [i, j] of ti.ndrange(n, 1024)) table[rows[0] + i & 8191][j] += j;
        }, { name: "step" });
        run(1);
      },
      CORES,
      "Ti_call_step(ctx, 1000000);",
    );
    // A copy takes 32 MiB of the 256, and the first thread needs none.
    assert.deepEqual(plans[0].slice(0, 2), ["8 copies", "9 copies"]);
  },
);

testWith(["cc"], "3-D MPM on 128³ never falls to true atomics", async () => {
  const sizes = { particles: 100_000, cells: 128, dt: 1e-4, wall: 3, gravity: 9.8 };
  const snow = { mu: 160, lame: 110, squeeze: 0.975, stretch: 1.0075 };
  const program = () => mpm3d({ ...sizes, ...snow }).step();
  const [clear, scatter, ...others] = await plansOf(program, CORES, "Tk_advance(ctx);");
  scatter.forEach((plan, k) => assert.match(plan, new RegExp(`^${CORES[k]} (copies|bins)$`)));
  assert.equal(scatter[2], "64 bins");
  for (const plans of [clear, ...others]) assert.deepEqual(plans.map(Number), CORES);
});

/** The threads that a loop uses must wake for it, and a thread that sleeps is never switched out. */
testUnless(
  Deno.build.os !== "linux" ? "needs Linux" : missing.get("cpu"),
  "the pool starts and wakes only the threads that a loop uses",
  async () => {
    const { started, woken } = await outputOf(
      null,
      `const fact = (id, name) =>
        Deno.readTextFileSync(\`/proc/self/task/\${id}/status\`).match(new RegExp(\`^\${name}:\\\\s*(.*)\`, "m"))[1];
      // Ours are the threads that block every signal.
      const ours = () => [...Deno.readDirSync("/proc/self/task")].map(({ name }) => name).filter((id) => {
        try { return fact(id, "SigBlk").startsWith("fffffff"); } catch { return false; }
      });
      async function switchesOnceAsleep() {
        for (let before; ; await new Promise((resolve) => setTimeout(resolve, 50))) {
          const now = pool().map((id) => fact(id, "State")[0] + fact(id, "voluntary_ctxt_switches"));
          if (now.every((state) => state[0] === "S") && \`\${now}\` === before) return now;
          before = \`\${now}\`;
        }
      }
      await ti.init({ arch: "cpu", threads: 32 });
      const others = ours(), pool = () => ours().filter((id) => !others.includes(id));
      const x = ti.field(ti.i32, 32 * 64);
      const halve = ti.kernel([ti.i32], (n) => {
        // A loop that may print has no vectors, so each iteration can have a thread.
        for (const i of ti.range(n)) {
          while (x[i] > 1) x[i] >>= 1;
          if (x[i] < 0) console.log(i);
        }
      });
      const started = [];
      for (const n of [1, 3, 32]) await halve(n), await ti.sync(), started.push(pool().length);
      const before = await switchesOnceAsleep();
      for (let k = 0; k < 100; k++) halve(3);
      await ti.sync();
      const after = await switchesOnceAsleep();
      report({ started, woken: after.filter((state, k) => state !== before[k]).length });`,
    );
    assert.deepEqual({ started, woken }, { started: [0, 2, 31], woken: 2 });
  },
);

const countUp = () => {
  const x = ti.field(ti.i32, 1_000_000);
  return ti.kernel([], ti.i32, () => {
    let sum = 0;
    for (const i of x) sum += ++x[i];
    return sum;
  }, { name: "step" })();
};

testWith(["gcc"], "an export runs from several threads, and after a fork", async () => {
  using folder = await exported(countUp);
  folder.write(
    "callers.h",
    `#include <pthread.h>
    #include <sys/wait.h>
    #include <unistd.h>
    #include "program.h"
    static void *call(void *sum) {
      struct Ti_Context *own = Ti_create_context();
      for (int k = 0; k < 50; k++) *(int *)sum = Ti_call_step(own);
      return 0;
    }`,
  );
  const main = `int sums[3], status; pthread_t callers[3];
    for (int k = 0; k < 3; k++) pthread_create(&callers[k], 0, call, &sums[k]);
    for (int k = 0; k < 3; k++) pthread_join(callers[k], 0);
    if (fork() == 0) exit(Ti_call_step(ctx) != 1000000);
    wait(&status);
    SHOW_ALL(sums); SHOW(status);`;
  const build = ["gcc", "-O1", "-fopenmp", "-D_GNU_SOURCE", "-include", "callers.h"];
  const lines = await linesOfMain(folder, main, { build, env: { OMP_NUM_THREADS: "4" } });
  assert.deepEqual(lines.map(Number), [5e7, 5e7, 5e7, 0]);
});

testWith(
  ["gcc"],
  "a scatter leaves its bins once they show that its cells come in order",
  async () => {
    using folder = await exported(() => {
      const cells = ti.field(ti.i32, 2 ** 22);
      ti.kernel([ti.i32], (isRandom) => {
        for (const i of ti.range(2 ** 22)) {
          cells[isRandom ? ti.i32(Math.random() * 2 ** 22) : i] += i;
        }
      }, { name: "step" })(1);
    });
    const shown = `printf("%s\\n", plan.method == TI_BY_BINS ? "bins" : "copies");`;
    folder.write("program.c", folder.source.replace("team->plan = plan;", `$& ${shown}`));
    const options = { build: ["gcc", "-O1", "-fopenmp"], env: { OMP_NUM_THREADS: "2" } };
    const methodsFor = (isRandom) =>
      linesOfMain(folder, `for (int k = 0; k < 3; k++) Ti_call_step(ctx, ${isRandom});`, options);
    assert.deepEqual(await methodsFor(1), ["bins", "bins", "bins"]);
    assert.deepEqual(await methodsFor(0), ["bins", "copies", "copies"]);
  },
);

testWith(["cc"], "a histogram in an array argument gets copies", async () => {
  const program = () =>
    ti.kernel([ti.types.ndarray(ti.i32, 1), ti.i32], (counts, n) => {
      for (const i of ti.range(n)) counts[i * i >> 3 & 255]++;
    }, { name: "step" })(new Int32Array(256), 0);
  const launch = "int32_t counts[256]; Ti_call_step(ctx, counts, 256, 4000000);";
  assert.deepEqual(await plansOf(program, CORES, launch), [["8 copies", "16 copies", "64 copies"]]);
});
