/** Mistakes in the call, and files that earlier versions wrote. */

import assert from "node:assert/strict";
import { loadTensors, saveTensors, type Tensor } from "../../formats/arrays/tensor_files.ts";
import {
  assertHolds,
  assertRefused,
  fixture,
  FIXTURE_GRID,
  FIXTURE_TENSORS,
  latin1,
  Scratch,
  tensor,
} from "./support.ts";

const named = (name: string, value: Tensor = FIXTURE_GRID) => new Map([[name, value]]);

Deno.test("files written by the first version open", () => {
  assertHolds(fixture("v1.npy"), FIXTURE_GRID);
  for (const name of ["v1.npz", "v1_compressed.npz", "v1.safetensors"]) {
    assertHolds(fixture(name), FIXTURE_TENSORS);
  }
});

Deno.test("a view saves its own elements only, under an extension in any case", () => {
  using scratch = new Scratch();
  const view: Tensor = { type: "i16", shape: [2], data: Int16Array.of(1, 2, 3, 4).subarray(1, 3) };
  for (const name of ["x.NPY", "x.Npz", "x.SafeTensors"]) {
    saveTensors(scratch.path(name), named("x", view));
    assertHolds(scratch.path(name), tensor("i16", [2], [2, 3]));
  }
});

Deno.test("a wrong shape is named with the right one", () => {
  const reason = "its shape is [2, 3], but the field needs [3, 2]";
  assertRefused(fixture("v1.npy"), { type: "f32", shape: [3, 2] }, reason);
  assertRefused(fixture("v1.npz"), { type: "f32", shape: [3, 2] }, `array "x": ${reason}`);
  assertRefused(fixture("v1.safetensors"), { type: "f32", shape: [6] }, /\[2, 3\].*needs \[6\]/);
});

Deno.test("missing names are listed with those that the file has", () => {
  const path = fixture("v1.npz");
  assert.throws(() => loadTensors(path, new Map([...named("v"), ...named("constructor")])), {
    message: `Cannot load ${path}: the file lacks "v", "constructor"; ` +
      'it has "x", "p.mass", "größe", "alive"',
  });
  using scratch = new Scratch();
  const many = scratch.path("many.safetensors");
  saveTensors(many, new Map(Array.from({ length: 25 }, (_, k) => [`a${k}`, FIXTURE_GRID])));
  assertRefused(many, FIXTURE_GRID, /"a19" and 5 more$/);
  saveTensors(scratch.path("none.npz"), new Map());
  assertRefused(scratch.path("none.npz"), FIXTURE_GRID, 'the file lacks "x"; it has no arrays');
});

Deno.test("a path that is not the promised kind of file says what it is", () => {
  using scratch = new Scratch();
  const pointer = latin1("version https://git-lfs.github.com/spec/v1\n");
  const looks = { npy: /like a \.npy/, npz: /like a \.npz/, safetensors: /like a \.safetensors/ };
  assertRefused("x.pt", FIXTURE_GRID, "the file's name must end in .npy, .npz or .safetensors");
  for (const extension of Object.keys(looks)) {
    const name = `x.${extension}`;
    assertRefused(scratch.path(name), FIXTURE_GRID, "there is no such file");
    assertRefused(scratch.write(name, latin1("")), FIXTURE_GRID, "the file is empty");
    assertRefused(scratch.write(name, pointer), FIXTURE_GRID, /Git LFS pointer/);
    for (const [actual, reason] of Object.entries(looks)) {
      if (actual === extension) continue;
      const misnamed = scratch.write(name, Deno.readFileSync(fixture(`v1.${actual}`)));
      assertRefused(misnamed, FIXTURE_GRID, reason);
    }
  }
  Deno.mkdirSync(scratch.path("folder.npz"));
  assertRefused(scratch.path("folder.npz"), FIXTURE_GRID, "it is not a file");
});

Deno.test(".npy refuses a request for several arrays", () => {
  assert.throws(() => loadTensors(fixture("v1.npy"), FIXTURE_TENSORS), /exactly one array, not 4/);
});

Deno.test("a refused save leaves the old file and nothing else", () => {
  const cases: [string, Map<string, Tensor>, boolean, RegExp][] = [
    ["x.bin", named("x"), false, /must end in \.npy, \.npz or \.safetensors/],
    ["x.npy", FIXTURE_TENSORS, false, /exactly one array, not 4/],
    ["x.npy", new Map(), false, /exactly one array, not 0/],
    ["x.npy", named("x"), true, /\.npy has no compression/],
    ["x.safetensors", named("x"), true, /\.safetensors has no compression/],
    ["x.safetensors", named("__metadata__"), false, /reserved/],
    ["x.npz", named("a\0b"), false, /NUL character/],
    ["x.npz", named("\ud800"), false, /not valid Unicode/],
    ["x.npz", named("n".repeat(65532)), false, /over the limit of 65535/],
    ["x.npz", named("x", tensor("u8", [3], [1])), false, /Uint8Array\(3\), not Uint8Array\(1\)/],
    ["x.npy", named("x", { ...FIXTURE_GRID, type: "i32" }), false, /not Float32Array/],
  ];
  for (const [name, tensors, compress, reason] of cases) {
    using scratch = new Scratch();
    const path = scratch.write(name, latin1("old"));
    assert.throws(
      () => saveTensors(path, tensors, { compress }),
      ({ message }: Error) => message.startsWith(`Cannot save ${path}: `) && reason.test(message),
    );
    assert.equal(Deno.readTextFileSync(path), "old");
    assert.equal([...Deno.readDirSync(scratch.folder)].length, 1);
  }
});
