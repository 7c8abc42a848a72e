// Kernels share runs of the C compiler, and are still cached, and fail, each by itself.

import assert from "node:assert/strict";
import { Batcher } from "../../runtime/devices/cpu/batcher.ts";
import { test } from "../support/backends.ts";
import { outputOf, SUM_OF_SQUARES, temporaryFolder } from "./support.ts";

const CPU = { only: ["cpu"] };
const COUNT = 4 * Math.max(2, navigator.hardwareConcurrency) + 12;
const FACTORS = Array.from({ length: COUNT }, (_, k) => k + 2);

/** Its compiler notes how many kernels each run has, and fails on a source with "doomed" in it. */
function workshop() {
  const folder = temporaryFolder();
  const log = folder.write("log", "");
  const CC = folder.write(
    "cc",
    `#!/bin/sh
    source=$(cat)
    printf '%s\\n' "$source" | grep -c '^void ti_launch' >> ${log}
    case "$source" in *doomed*) echo 'no such luck' >&2; exit 1;; *ti_launch*) sleep 0.5;; esac
    printf '%s\\n' "$source" | cc "$@"`,
  );
  return {
    ...folder,
    /** Multiplies 3 by each factor in a kernel of its own. */
    async multiply(factors, doomed) {
      folder.write("log", "");
      const results = await outputOf(
        "cpu",
        `report(await Promise.all(${JSON.stringify(factors)}.map((factor) => {
          const name = factor === ${doomed} ? "doomed" : "times";
          return ti.kernel([ti.i32], ti.i32, (n) => n * factor, { name })(3)
            .catch((error) => error.message);
        })));`,
        { env: { CC, TI_CACHE_DIR: folder.file("cache") } },
      );
      return { results, runs: Deno.readTextFileSync(log).split("\n").map(Number).filter(Boolean) };
    },
  };
}

test("many kernels take few runs of the compiler, and editing one compiles only that", async () => {
  using shop = workshop();
  const { results, runs } = await shop.multiply(FACTORS);
  assert.deepEqual(results, FACTORS.map((factor) => 3 * factor));
  assert.equal(runs.reduce((sum, kernels) => sum + kernels), COUNT);
  assert.ok(runs.length <= COUNT / 2, `${runs}`);
  const edited = FACTORS.with(COUNT - 3, 1000);
  assert.deepEqual(await shop.multiply(edited), { results: edited.map((f) => 3 * f), runs: [1] });
}, CPU);

test("a kernel that the compiler rejects fails alone, though it shared a run", async () => {
  using shop = workshop();
  const { results } = await shop.multiply(FACTORS, FACTORS.at(-1));
  assert.match(results.pop(), /could not build doomed: .*no such luck/);
  assert.deepEqual(results, FACTORS.slice(0, -1).map((factor) => 3 * factor));
}, CPU);

/** The batches that start before any run has ended, and all of them. */
async function batchesOf(cores, jobs) {
  const batches = [];
  const gate = Promise.withResolvers();
  const batcher = new Batcher(cores, (batch) => (batches.push(batch), gate.promise));
  await Promise.all(jobs.map((job) => batcher.prepare(() => Promise.resolve(batcher.add(job)))));
  const atOnce = batches.length;
  gate.resolve();
  await new Promise((resolve) => setTimeout(resolve));
  assert.deepEqual(new Set(batches.flat()), new Set(jobs));
  return { atOnce, batches };
}

Deno.test("as many runs go side by side as there are cores, and no more", async () => {
  const jobs = Array.from({ length: 20 }, () => ({ size: 5000, kind: "exact" }));
  for (const [cores, expected] of [[2, 2], [8, 8], [16, 16], [64, 20]]) {
    const { atOnce, batches } = await batchesOf(cores, jobs);
    assert.equal(atOnce, expected);
    assert.ok(batches.length <= Math.min(20, 2 * cores));
  }
});

Deno.test("kernels that need different flags never share a run", async () => {
  const jobs = Array.from(
    { length: 20 },
    (_, k) => ({ size: 100, kind: k % 2 ? "fast" : "exact" }),
  );
  const { batches } = await batchesOf(2, jobs);
  assert.ok(batches.some((batch) => batch.length > 1));
  for (const batch of batches) assert.equal(new Set(batch.map(({ kind }) => kind)).size, 1);
});

/** A compiler that runs a line of shell on any source that has `word` in it. */
const compilerThat = (folder, word, action) =>
  folder.write(
    "cc",
    `#!/bin/sh
    source=$(cat)
    case "$source" in *${word}*) ${action} ;; esac
    printf '%s\\n' "$source" | cc "$@"`,
  );

test("a program goes on while the thread pool is compiled", async () => {
  using folder = temporaryFolder();
  const gate = folder.file("gate");
  const CC = compilerThat(folder, "ti_pool_start", `until [ -f ${gate} ]; do sleep 0.05; done`);
  const script = `${SUM_OF_SQUARES}
    const sum = squares();
    Deno.writeTextFileSync("${gate}", "");
    report(await sum);`;
  const env = { CC, TI_CACHE_DIR: "none", TI_CC_TIMEOUT: "60" };
  assert.equal(await outputOf("cpu", script, { env }), 285);
}, CPU);

test("a compiler that cannot link still makes init fail, so that auto can go on", async () => {
  using folder = temporaryFolder();
  const CC = folder.write(
    "cc",
    `#!/bin/sh
    case "$*" in *-dM*) exec cc "$@";; esac
    echo 'cannot find ld' >&2; exit 1`,
  );
  const script = `report(await ti.init({ arch: "cpu" }).catch((error) => error.message));`;
  const message = await outputOf(null, script, { env: { CC, TI_CACHE_DIR: "none" } });
  assert.match(message, /"cpu" is not available: .*cannot find ld/);
}, CPU);
