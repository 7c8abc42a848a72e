import assert from "node:assert/strict";
import { test } from "../support/backends.ts";

let copies = 0;

/** Imports a fresh copy of an example, whose own `ti.init()` then starts `backend`. */
async function load(file, backend) {
  // The real environment is shared with the test files that run beside this one.
  const { get } = Deno.env;
  let wasAsked = false;
  Deno.env.get = (name) => {
    wasAsked ||= name === "TI_ARCH";
    return { TI_ARCH: backend, TI_WARNINGS: "error" }[name] ?? get(name);
  };
  try {
    const example = await import(`../../examples/${file}?copy=${copies++}`);
    assert.ok(wasAsked, `${file} was not told to start ${backend}`);
    return example;
  } finally {
    Deno.env.get = get;
  }
}

/** Registers `body(exports)` for each back end. */
export function testExample(file, name, body) {
  test(`${file}: ${name}`, async (backend) => await body(await load(file, backend)), {
    only: ["js", "cpu", "wasm", "webgpu"],
  });
}

export const sum = (numbers) => numbers.reduce((total, x) => total + x, 0);
export const mean = (numbers) => sum(numbers) / numbers.length;

/** The mean of each component of some vectors. */
export const meanVector = (vectors) => vectors[0].map((_, k) => mean(vectors.map((v) => v[k])));

export const distance = (a, b) => Math.hypot(...a.map((x, k) => x - b[k]));
