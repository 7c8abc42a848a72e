import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { run, temporaryFolder } from "../runtime/support.ts";

const Particle = ti.types.struct({ at: ti.vec2, id: ti.u64, alive: ti.bool });
const PARTICLES = [{ at: [1, 2], id: 2n ** 63n, alive: true }, {
  at: [3, 4],
  id: 5n,
  alive: false,
}];
const ROWS = [[1, 2, 3, 4], [5, 6, 7, 8]];

test("a checkpoint loads into fields of other layouts and offsets", async () => {
  using folder = temporaryFolder();
  const saved = { p: Particle.field(2), grid: ti.ndarray(ti.i16, [2, 4]), time: ti.f32.field([]) };
  saved.p.write(PARTICLES);
  saved.grid.write(ROWS);
  saved.time.set(0.25);
  for (const name of ["a.npz", "a.safetensors"]) {
    await ti.save(folder.file(name), saved, { compress: name === "a.npz" });
    const [p, neighbour, time] = [Particle.field(), ti.u8.field(), ti.f32.field([])];
    const grid = ti.field(ti.i32, undefined, { offset: [-1, 5] });
    ti.root.dense(ti.i, 2).place(p);
    ti.root.dense(ti.j, 2).dense(ti.ij, 2).place(grid, neighbour);
    neighbour.write(ROWS.toReversed());
    await ti.load(folder.file(name), { p, grid, time });
    const contents = await Promise.all([p, grid, neighbour, time].map((x) => x.toArray()));
    assert.deepEqual(contents, [PARTICLES, ROWS, ROWS.toReversed(), 0.25]);
  }
});

test("save and load take effect in program order, and sync waits for them", async () => {
  using folder = temporaryFolder();
  const [first, second] = [folder.file("first.npy"), folder.file("second.npy")];
  const x = ti.field(ti.i32, 2);
  x.write([1, 2]);
  ti.save(first, x);
  x.write([3, 4]);
  ti.load(first, x);
  x.set(1, 9);
  ti.save(second, x);
  await ti.sync();
  assert.deepEqual(new Int32Array(Deno.readFileSync(second).slice(-8).buffer), Int32Array.of(1, 9));
});

test("a failed load leaves every field as it was", async () => {
  using folder = temporaryFolder();
  const path = folder.file("state.npz");
  const [a, b, small] = [ti.field(ti.f32, 2), ti.field(ti.i32, 2), ti.field(ti.i8, 2)];
  b.write([1, 1000]);
  await ti.save(path, { a, b });
  Deno.writeFileSync(folder.file("cut.npz"), Deno.readFileSync(path).subarray(0, 300));
  for (const x of [a, b, small]) x.write([7, 8]);

  await assert.rejects(ti.load(path, { a, b: ti.field(ti.i32, 3) }), /state\.npz.*shape/);
  await assert.rejects(ti.load(path, { a, b: small }), /1000/);
  await assert.rejects(ti.load(path, { a, absent: b }), /absent/);
  await assert.rejects(ti.load(folder.file("cut.npz"), { a, b }), /cut\.npz/);
  await assert.rejects(ti.load(folder.file("none.npz"), { a }), /none\.npz/);
  await assert.rejects(ti.load(path, { a, b: [1, 2] }), /b must be a field/);
  await assert.rejects(ti.load(path, a), /an object of fields by name/);
  await assert.rejects(ti.save(path, { a }, { compress: "yes" }), /true or false/);
  assert.deepEqual(await Promise.all([a, b, small].map((x) => x.toArray())), [[7, 8], [7, 8], [
    7,
    8,
  ]]);
});

test("the old file survives a full disk and a kill during save", async (backend) => {
  using folder = temporaryFolder();
  const path = folder.file("state.npy");
  const x = ti.field(ti.i32, 2);
  x.write([1, 2]);
  await ti.save(path, x);
  const saveUntil = (disaster) =>
    run(
      backend,
      `
      const { writeSync } = Deno.FsFile.prototype;
      Deno.FsFile.prototype.writeSync = function (bytes) {
        writeSync.call(this, bytes.subarray(0, 10));
        ${disaster};
      };
      const x = ti.field(ti.i32, 2);
      await ti.save(${JSON.stringify(path)}, x).catch((error) => console.log(error.message));
      console.log(await x.get(0));
    `,
    );
  const full = await saveUntil('throw new Error("No space left on device (os error 28)")');
  assert.match(full.stdout, /Cannot write .*state\.npy: No space left on device.*\n0\n/);
  assert.deepEqual(folder.names(), ["state.npy"]);
  assert.equal((await saveUntil('Deno.kill(Deno.pid, "SIGKILL")')).signal, "SIGKILL");
  x.write([0, 0]);
  await ti.load(path, x);
  assert.deepEqual(await x.toArray(), [1, 2]);
}, { only: ["js"] });
