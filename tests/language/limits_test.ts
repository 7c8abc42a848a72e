import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { deno, fixture, upTo } from "./support.ts";

Deno.test("past each limit there is a refusal, within a heap of 256 MB", async () => {
  const tooLarge = /too large once unrolled and inlined: the limit is 200000 operations/;
  const expected = {
    staticLoop: tooLarge,
    nestedStaticLoops: tooLarge,
    staticBody: tooLarge,
    callTree: tooLarge,
    callDepth: /more than 128 deep/,
    arrayLoop: /up to 16384 items of a captured array/,
    nestedArray: /up to 16384 items of a captured array/,
    spread: /at most 16384 items/,
    nesting: /at most 16384 items/,
    text: /at most 65536 characters/,
    string: /at most 65536 characters/,
    bigint: /at most 1024 bits/,
    matrix: /at most 4096 items/,
    products: tooLarge,
    cycle: /nests too deeply/,
  };
  const heap = "--v8-flags=--max-old-space-size=256";
  const { code, text } = await deno("run", "-A", heap, fixture("past_limits.ts"));
  assert.equal(code, 0, text);
  const found = Object.fromEntries(text.trim().split("\n").map((l) => [l.split(":")[0], l]));
  for (const [name, message] of Object.entries(expected)) assert.match(found[name], message);
});

test("large kernels within the limits compile", async () => {
  const table = upTo(4096, (k) => k * k % 1001);
  const sumTo = (x, n) => n === 0 ? 0 : x * n + sumTo(x, n - 1);
  const run = ti.kernel([ti.i32], ti.ivec3, (x) => {
    let total = 0;
    for (const k of ti.static(ti.range(2000))) {
      if (k === x) break;
      total += k;
    }
    return [total, sumTo(x, 100), table[x]];
  });
  assert.deepEqual([...await run(1500)], [1500 * 1499 / 2, 1500 * 5050, table[1500]]);
}, { only: ["js"] });
