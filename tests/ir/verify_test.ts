import assert from "node:assert/strict";
import { constant, counter, freshId, TRUE } from "../../ir/values.ts";
import { verify } from "../../ir/verify.ts";
import { at, handMade, plane } from "./support.ts";

const [one, half] = [constant("i32", 1), constant("f32", 0.5)];
const cell = { plane: plane("x", "i32"), indices: [one] };
const realCell = { plane: plane("y", "f32"), indices: [one] };
const nothing = () => {};

/** Goes round the builder, which would fold it. */
const operation = (operator, type, ...operands) => (b) =>
  b.emit({ op: "operation", id: freshId(), at, operator, type, operands });
const serial = (build) => (b) => b.emit({ op: "serial", at, body: b.collect(() => build(b)) });
const parallel = (changes) => (b) => {
  const [loop] = b.collect(() => b.parallel([one], nothing));
  b.emit({ ...loop, ...changes(b) });
};

/** Each is the message, what builds the breach, and its stage. */
const BREACHES = {
  "a value is assigned once": [["defined twice", (b) => b.emit(b.load(cell))]],
  "operands have the types that their operator wants": [
    ["operand is not i32", operation("add", "i32", one, half)],
    ["operand is not i32", operation("add", "f32", one, one)],
    ["operand is not bool", operation("lt", "i32", one, one)],
    ["operand is not bool", operation("select", "i32", one, one, one)],
    ["wrong number of operands", operation("add", "i32", one)],
    ["sqrt does not take i32", operation("sqrt", "i32", one)],
    ["widths differ", operation("bitcast", "f64", one)],
  ],
  "statements have the types that they want": [
    ["operand is not i32", (b) => b.set(b.variable("i32"), half)],
    ["operand is not f32", (b) => b.update("add", b.variable("f32"), one)],
    ["operand is not i32", (b) => b.store(cell, half)],
    ["operand is not i32", (b) => b.load({ ...cell, indices: [half] })],
    ["operand is not i32", (b) => b.exchange(cell, half, one)],
    ["xor does not take f32", (b) => b.atomic("xor", realCell, half)],
    ["operand is not bool", (b) => b.branch(one, b.collect(() => b.load(cell)), [])],
    ["operand is not bool", (b) => b.while(() => one, nothing)],
    ["operand is not bool", (b) => b.for(one, one, nothing, b.variable("i32"))],
    ["operand is not i32", (b) => b.for(one, half, nothing)],
    ["operand is not i32", (b) => b.parallel([half], nothing)],
    ["lacks values", (b) => {
      b.emit({ op: "report", at, message: { pieces: ["", ""], types: ["i32"] }, values: [] });
    }],
  ],
  "a value is used only after its definition, and within its block": [
    ["out of scope", (b) => {
      const [later, value] = b.compute(() => b.load(cell));
      b.store(cell, value);
      b.splice(later);
    }],
    ["out of scope", (b) => {
      const [then, value] = b.compute(() => b.load(cell));
      b.branch(TRUE, then, b.collect(() => b.store(cell, value)));
    }],
    ["out of scope", (b) => {
      let variable;
      b.for(one, one, () => variable = b.variable("i32"));
      b.get(variable);
    }],
    ["out of scope", (b) => b.store(cell, counter())],
    ["out of scope", (b) => {
      const index = counter();
      parallel(() => ({ counters: [index], epilogue: b.collect(() => b.store(cell, index)) }))(b);
    }],
  ],
  "a parallel loop is in no other, and is well formed": [
    ["is nested", (b) => b.parallel([one], () => b.parallel([one], nothing))],
    ["is nested", (b) => b.for(one, one, () => b.parallel([one], nothing))],
    ["is nested", (b) => b.while(() => TRUE, () => b.parallel([one], nothing))],
    ["prologue writes", parallel((b) => ({ prologue: b.collect(() => b.store(cell, one)) }))],
    ["differ in number", parallel(() => ({ counters: [] }))],
  ],
  "tasks share nothing but memory": [
    ["out of place", serial(nothing)],
    ["out of place", serial(serial(nothing)), "tasks"],
    ["outside every task", (b) => b.store(cell, one), "tasks"],
    ["update outlived", serial((b) => b.update("add", b.variable("i32"), one)), "tasks"],
    ["out of scope", (b) => {
      let value;
      serial(() => value = b.load(cell))(b);
      serial(() => b.store(cell, value))(b);
    }, "tasks"],
  ],
  "an access has the form of its stage": [
    ["number of indices", (b) => b.load({ ...cell, indices: [] })],
    ["number of indices", serial((b) => b.load({ ...cell, indices: [one, one] })), "flat"],
    ["before it is flat", (b) => b.load({ ...cell, guard: TRUE })],
    ["before it is flat", (b) => b.load({ ...cell, offset: 1 })],
    ["operand is not bool", serial((b) => b.load({ ...cell, guard: one })), "flat"],
  ],
};

for (const [rule, breaches] of Object.entries(BREACHES)) {
  Deno.test(`the verifier checks that ${rule}`, () => {
    for (const [message, build, stage] of breaches) {
      const kernel = handMade(build, stage);
      const expected = new RegExp(`Internal error after a pass: .*${message}`);
      assert.throws(() => verify(kernel, "a pass"), expected, String(build));
    }
  });
}

Deno.test("the verifier accepts the valid kernels that the invalid ones come from", () => {
  const body = (b) => b.parallel([one], ([i]) => b.for(one, i, () => b.store(cell, b.load(cell))));
  for (const stage of ["lowered", "tasks", "flat"]) {
    assert.doesNotThrow(() => verify(handMade(body, stage), "a pass"));
  }
  const guarded = serial((b) => b.load({ ...cell, guard: TRUE, offset: 1 }));
  assert.doesNotThrow(() => verify(handMade(guarded, "flat"), "a pass"));
});
