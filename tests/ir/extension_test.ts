// The IR is safe to extend, and the verifier knows the rules of vectors and arrays.

import assert from "node:assert/strict";
import { effectsOf } from "../../ir/effects.ts";
import { printKernel } from "../../ir/print.ts";
import { Rewriter } from "../../ir/rewriter.ts";
import { constant, counter, TRUE } from "../../ir/values.ts";
import { verify } from "../../ir/verify.ts";
import { blocksOf, operandsOf } from "../../ir/walk.ts";
import { at, handMade, plane } from "./support.ts";

Deno.test("a statement of an unknown kind is never passed over", () => {
  const novel = { op: "novel", at };
  const kernel = handMade((b) => b.emit(novel));
  const uses = [
    () => verify(kernel, "a test"),
    () => new Rewriter(kernel).run(),
    () => printKernel(kernel),
    ...[effectsOf, blocksOf, operandsOf].map((ask) => () => ask(novel)),
  ];
  for (const use of uses) assert.throws(use, /unexpected "novel" statement/);
});

function sourcesIn(folder) {
  return [...Deno.readDirSync(folder)].flatMap(({ name, isDirectory }) =>
    isDirectory ? sourcesIn(new URL(`${name}/`, folder)) : [new URL(name, folder)]
  );
}

Deno.test("every switch over statements ends in a default that type-checks only if it is exhaustive", () => {
  const root = new URL("../../", import.meta.url);
  const files = ["ir/", "backends/", "lang/", "runtime/", "export/"].flatMap((f) =>
    sourcesIn(new URL(f, root))
  );
  const switches = files.flatMap((file) =>
    [...Deno.readTextFileSync(file).matchAll(/^( *)switch \((\w+)\.op\) \{\n(.*?)^\1\}/gms)]
      .map(([, , name, body]) => ({ file, name, body }))
  );
  assert.ok(switches.length > 10);
  for (const { file, name, body } of switches) {
    assert.match(
      body,
      new RegExp(`default:\\s+return unhandled\\(${name}\\);\\s*$`),
      file.pathname,
    );
  }
});

const x = plane("x", "f32");

/** A flat loop whose vectorised form is what `build(builder, cells)` writes. */
function vectorised(build) {
  return handMade((b) => {
    const [loop] = b.collect(() => b.parallel([constant("i32", 8)], () => {}));
    const body = b.collect(() => build(b, b.laneOperation("ramp", [loop.counters[0], 1, 0])));
    b.emit({ ...loop, vectorised: { laneBits: 32, setup: [], end: counter(), body, finish: [] } });
  }, "flat");
}

Deno.test("the verifier checks lanes, masks, gathers, scatters and arrays", () => {
  const [one, first] = [constant("f32", 1), constant("i32", 0)];
  const row = (cells, more) => ({ plane: x, indices: [cells], ...more });
  const sound = vectorised((b, cells) => {
    const mask = b.op("lt", cells, 5);
    b.store(row(b.op("xor", cells, 1), { mask }), b.load(row(cells, { mask })));
  });
  verify(sound, "a test");
  assert.match(printKernel(sound), /: <f32> = load x\[t\d+\] under t\d+\n.*\n?.*scatter x\[/);

  const faults = [
    ["is not i32", (b, cells) => b.store(row(cells), one)],
    ["not a vector of i32", (b) => b.store(row(first), b.splat(one))],
    ["not a vector of bool", (b, cells) => b.load(row(cells, { mask: TRUE }))],
    ["not a vector of bool", (b, cells) => b.load(row(cells, { mask: cells }))],
    ["a scalar access has a mask", (b) => b.load(row(first, { mask: b.splat(TRUE) }))],
    ["is not bool", (b, cells) => b.if(b.op("lt", cells, 5), () => b.store(row(first), one))],
    ["a lane is too wide", (b, cells) => b.cast(cells, "i64")],
    ["a quad is used whole", (b, cells) => b.op("neg", b.load(row(cells, { isQuad: true })))],
    ["not of a quad", (b, cells) => b.laneOperation("item", [b.load(row(cells)), 0])],
    ["not the loop's own", (b) => b.store(row(first, { copy: {} }), one)],
    ["neither dense nor", (b, cells) => b.accumulate(row(b.op("neg", cells)), [b.splat(one)])],
    ["only an array has items", (b) => b.get(b.array("f32", "a", 4))],
    ["only an array has items", (b) => b.getItem(b.variable("f32"), first)],
    ["is not f32", (b) => b.setItem(b.array("f32", "a", 4), first, b.splat(one))],
  ];
  for (const [rule, build] of faults) {
    assert.throws(() => verify(vectorised(build), "a test"), { message: new RegExp(rule) }, rule);
  }
  assert.throws(() => verify(handMade((b) => b.splat(one)), "a test"), /outside vectorised code/);
});
