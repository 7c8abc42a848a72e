// A quick seeded batch of careless programs, and checks that the fuzzer can tell the endings apart.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import {
  describeExamples,
  fuzzCarelessly,
  hasPassed,
  verdictOn,
  WORKER,
} from "./careless/campaign.ts";
import { ROTATION } from "./careless/configurations.ts";
import { difference, runOracle } from "./careless/oracle/oracle.ts";
import { Near, Undecidable } from "./careless/oracle/values.ts";
import { Checker } from "./run/checker.ts";
import { reportSkipped, testOn } from "./support.ts";

[...new Set(["js", ...ROTATION])].forEach((name, seed) => {
  const count = name === "js" ? 200 : 12;
  testOn(name, `none of ${count} careless programs is silently wrong`, async (t) => {
    const results = await fuzzCarelessly({ count, seed, names: [name], isThorough: true });
    const ending = (wanted) => results.filter(({ ending }) => ending === wanted);
    assert.equal(ending("failed").length, 0, describeExamples(ending("failed")));
    assert.equal(results.length, count);
    assert(ending("agrees").length + ending("skipped").length > count / 2);
    await reportSkipped(t, ending("skipped").length);
  });
});

const storing = (type, value, statement) => ({
  mayWrap: true,
  isThorough: true,
  source: `
    const [a, out] = [ti.field(ti.${type}, 2), ti.field(ti.f32, 2)];
    a.fill(${value});
    await ti.kernel(() => { for (const i of a) ${statement}; })();
    return { a: await a.toArray(), out: await out.toArray() };`,
});

testOn("js", "each ending is told from the others", async () => {
  const programs = [
    ["agrees", storing("i32", 200, "out[i] = a[i] * a[i] / 3")],
    ["agrees, warned", storing("u8", 2, "out[i] = a[i] * a[i] / 3")],
    ["agrees, debug", storing("u8", 200, "a[i] += 100")],
    ["warned", storing("u8", 200, "out[i] = a[i] * a[i] / 3")],
    ["refused", storing("i32", 1, "out[i] = new Number(a[i])")],
    ["debug", storing("i32", 70000, "out[i] = a[i] * a[i]")],
    // A documented difference that nothing reports, and that the generator therefore avoids.
    ["failed", storing("i32", 0, "out[i] = Math.floor(1 / a[i])")],
  ];
  const checker = new Checker(undefined, WORKER);
  try {
    for (const [ending, program] of programs) {
      assert.equal((await verdictOn(checker, program, ["js"])).ending, ending);
    }
  } finally {
    await checker.close();
  }
});

Deno.test("a program that is skipped, or whose process dies, is no pass", async () => {
  const checker = new Checker(undefined, WORKER);
  const verdict = await verdictOn(checker, { source: "Deno.exit(0);" }, ["js"]);
  assert.equal(verdict.ending, "failed");
  assert(!hasPassed(verdict) && !hasPassed({ ending: "skipped" }));
});

Deno.test("an --only that matches nothing is an error", async () => {
  const main = fileURLToPath(new URL("main.ts", import.meta.url));
  for (const mode of [[], ["--careless"]]) {
    const args = ["run", "-A", main, ...mode, "--only", "webgup"];
    const { code, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
    assert.equal(code, 2);
    assert.match(new TextDecoder().decode(stderr), /--only must be part of one of/);
  }
});

Deno.test("the oracle shares cells as JavaScript does, and differentiates by differences", async () => {
  const taped = (start, value) => ({
    hasGradients: true,
    source: `
      const [x, loss, v] = [ti.field(ti.f32, 1), ti.field(ti.f32, []), ti.field(ti.vec2, 1)];
      x.fill(${start});
      const step = ti.kernel(() => { const p = v[0]; p.y = 4; loss.value = ${value}; });
      await ti.tape(loss, () => step());
      return { v: await v.toArray(), grad: await x.grad.toArray() };`,
  });
  const wanted = await runOracle(taped(2, "x[0] ** 3"), []);
  assert.equal(difference({ v: [[0, 4]], grad: [12] }, wanted), undefined);
  assert.match(difference({ v: [[0, 0]], grad: [12] }, wanted), /^v\[0\]\[1\] is 0,/);
  assert.match(difference({ v: [[0, 4]], grad: [12.02] }, wanted), /^grad\[0\] is 12.02,/);
  await assert.rejects(runOracle(taped(0, "Math.abs(x[0])"), []), Undecidable);
});

Deno.test("integers are exact, and a missing value or NaN agrees with no number", () => {
  assert(difference([2 ** 24], [2 ** 24 + 1]) && !difference([5n], [5]));
  for (const got of [NaN, undefined, Infinity]) assert(difference([got], [new Near(1, 1e-5)]));
  assert(difference([1], [new Near(Infinity, Infinity)]) && difference([], [0]));
});
