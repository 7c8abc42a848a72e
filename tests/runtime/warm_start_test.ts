// A warm start runs no pass. Every pass makes IR values, so the scripts count those.

import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { test } from "../support/backends.ts";
import { denoRun, finished, spawn, temporaryFolder } from "./support.ts";

const CPU = { only: ["cpu"] };
const ROOT = new URL("../../", import.meta.url).href;

/** Titano does not trust source files that changed in the two seconds before it started. */
const settle = () => new Promise((resolve) => setTimeout(resolve, 2100));

/** Runs scripts with one cache. `counted(call)` reports the result, and whether passes ran. */
function workshop() {
  const folder = temporaryFolder();
  return {
    ...folder,
    async run(body, { root = ROOT, options = "", env = {} } = {}) {
      const path = folder.write(
        "script.ts",
        `import * as ti from "${root}mod.ts";
        import { freshId } from "${root}ir/values.ts";
        await ti.init({ arch: "cpu", ${options} });
        async function counted(call) {
          const result = call(), lowered = freshId();
          console.log(JSON.stringify([await result, freshId() > lowered + 1 ? "passes" : "none"]));
        }
        ${body}`,
      );
      const { stdout, stderr } = await finished(
        spawn(denoRun(path), { env: { TI_CACHE_DIR: folder.file("cache"), ...env } }),
      );
      return stdout + stderr;
    },
  };
}

const sumWith = (factor, n = 10) => `
  const factor = ${factor}, x = ti.field(ti.i32, ${n});
  await counted(ti.kernel([], ti.i32, () => {
    let sum = 0;
    for (const i of x) x[i] = factor * i;
    for (const i of x) sum += x[i];
    return sum;
  }));`;

test("a warm start runs no pass, unless the kernel or an option has changed", async () => {
  using shop = workshop();
  await settle();
  assert.equal(await shop.run(sumWith(2)), '[90,"passes"]\n');
  assert.equal(await shop.run(sumWith(2)), '[90,"none"]\n');
  assert.equal(await shop.run(sumWith(3)), '[135,"passes"]\n');
  assert.equal(await shop.run(sumWith(2, 11)), '[110,"passes"]\n');
  for (
    const change of [
      { options: "fastMath: true" },
      { options: "debug: true" },
      { env: { TI_DISABLE: "vectorise" } },
      { env: { TI_VERIFY: "1" } },
      { env: { CC: "cc -DOTHER" } },
    ]
  ) assert.equal(await shop.run(sumWith(2), change), '[90,"passes"]\n');
  assert.equal(await shop.run(sumWith(2), { options: "seed: 5" }), '[90,"none"]\n');
}, CPU);

test("a cached kernel works on this run's fields, and tells one field from two", async () => {
  using shop = workshop();
  await settle();
  const script = (first, second) => `
    const fields = [1, 10].map((value) => {
      const field = ti.field(ti.i32, []);
      field.set(value);
      return field;
    });
    const [a, b] = [fields[${first}], fields[${second}]];
    await counted(ti.kernel([], ti.i32, () => {
      a.value += 100;
      return b.value;
    }));`;
  assert.equal(await shop.run(script(0, 1)), '[10,"passes"]\n');
  assert.equal(await shop.run(script(1, 0)), '[1,"none"]\n');
  assert.equal(await shop.run(script(0, 0)), '[101,"passes"]\n');
}, CPU);

test(
  "warnings, prints and failures are the same warm as cold, and move with the code",
  async () => {
    using shop = workshop();
    await settle();
    const script = `
    const x = ti.field(ti.i32, 8);
    const racy = ti.kernel(() => {
      for (const i of x) x[i] = x[7 - i] + 1;
    });
    const read = (i) => x[i];
    const stray = ti.kernel([ti.i32], ti.i32, (i) => {
      console.log("reading", i);
      return read(i);
    });
    await counted(() => racy().catch((error) => console.error(error.message)));
    await counted(() => stray(9).catch((error) => console.error(error.message)));`;
    const options = "debug: true";
    const cold = await shop.run(script, { options });
    assert.match(cold, /script\.ts:11:\d+: Warning \(race\)/);
    assert.match(cold, /reading 9[^]*script\.ts:13:\d+: .*9/);
    const warm = await shop.run(script, { options });
    assert.equal(warm, cold.replaceAll('"passes"', '"none"'));
    const moved = await shop.run(`\n\n${script}`, { options });
    assert.match(moved, /"none"[^]*"none"[^]*script\.ts:13:\d+: Warning[^]*script\.ts:15:\d+: .*9/);
    const strict = await shop.run(script, { options: `${options}, warnings: "error"` });
    assert.match(strict, /^\[null,"none"\][^]*Warning \(race\)/);
  },
  CPU,
);

test("adjoints and taped kernels are restored too", async () => {
  using shop = workshop();
  await settle();
  const script = `
    const { CpuDevice } = await import("${ROOT}runtime/devices/cpu/cpu_device.ts");
    let builds = 0;
    const { build } = CpuDevice.prototype;
    CpuDevice.prototype.build = function (tasks) {
      builds++;
      return build.call(this, tasks);
    };
    const x = ti.field(ti.f32, 3, { needsGrad: true });
    const loss = ti.field(ti.f32, [], { needsGrad: true });
    const square = ti.kernel(() => {
      for (const i of x) x[i] *= x[i];
    });
    const sum = ti.kernel(() => {
      for (const i of x) loss.value += x[i];
    });
    x.write([1, 2, 3]);
    await ti.tape(loss, () => (square(), sum()));
    const taped = await x.grad.toArray();
    loss.grad.set(1);
    sum.grad();
    console.log(JSON.stringify([taped, await x.grad.toArray(), builds > 0]));`;
  assert.equal(await shop.run(script), "[[2,4,6],[3,5,7],true]\n");
  assert.equal(await shop.run(script), "[[2,4,6],[3,5,7],false]\n");
}, CPU);

test("a record that is damaged, or whose library has gone, only costs time", async () => {
  using shop = workshop();
  await settle();
  await shop.run(sumWith(2));
  const files = (ending) =>
    shop.names("cache").filter((name) => name.endsWith(ending)).map((n) => shop.file(`cache/${n}`));
  const damages = [
    () => files(".so").forEach((path) => Deno.removeSync(path)),
    () => files(".json").forEach((path) => Deno.truncateSync(path, 20)),
  ];
  for (const damage of damages) {
    damage();
    assert.equal(await shop.run(sumWith(2)), '[90,"passes"]\n');
    assert.equal(await shop.run(sumWith(2)), '[90,"none"]\n');
  }
}, CPU);

test("an edit to the compiler, even during a run, is never met by a stale kernel", async () => {
  using shop = workshop();
  for (
    const name of "mod.ts ir platform lang backends runtime formats export library gui".split(" ")
  ) {
    cpSync(new URL(name, ROOT), shop.file(`titano/${name}`), { recursive: true });
  }
  const root = `file://${shop.file("titano")}/`;
  const printer = shop.file("titano/backends/c/scalar_expressions.ts");
  const original = Deno.readTextFileSync(printer);
  const edited = original.replace('xor: infix("^")', 'xor: infix("|")');
  assert.notEqual(edited, original);
  const script = `
    const xor = ti.kernel([ti.i32], ti.i32, (n) => n ^ 3);
    await counted(() => xor(6));`;
  await settle();
  assert.equal(await shop.run(script, { root }), '[5,"passes"]\n');
  assert.equal(await shop.run(script, { root }), '[5,"none"]\n');

  const edit = `await import("${root}backends/c/generate.ts");
    Deno.writeTextFileSync("${printer}", ${JSON.stringify(edited)});`;
  assert.equal(await shop.run(edit + script, { root }), '[5,"passes"]\n');
  await settle();
  assert.equal(await shop.run(script, { root }), '[7,"passes"]\n');
  assert.equal(await shop.run(script, { root }), '[7,"none"]\n');
}, CPU);
