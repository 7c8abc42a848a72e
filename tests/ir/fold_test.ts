// Folding, against plain JavaScript with the fuzzer's explicit widths.

import assert from "node:assert/strict";
import { Builder } from "../../ir/builder.ts";
import { identityOf, OPERATORS } from "../../ir/operators.ts";
import { addArgument, constant } from "../../ir/values.ts";
import * as plain from "../fuzz/oracle/widths.ts";
import { ARRAYS, bitsOf, isBig, isFloat, isInteger, limitsOf, SCALARS } from "../fuzz/types.ts";
import { at } from "./support.ts";

/** The IR holds a bool as 0 or 1. */
const width = (type, value) => type === "bool" ? Number(Boolean(value)) : plain[type](value);

function samples(type) {
  if (type === "bool") return [0, 1];
  const values = isFloat(type)
    ? [0, -0, 1, -1, 0.1, 0.5, -2.5, 3, 4, 300.7, 2 ** 31, -3e19, 1e-40, Infinity, -Infinity, NaN]
    : [0, 1, -1, 2, 3, -7, 31, 33, 65, 0x12345679, 2n ** 60n + 2n ** 36n + 1n, ...limitsOf(type)];
  return values.map((value) => width(type, value));
}

const tuples = (values, arity) =>
  arity === 0 ? [[]] : tuples(values, arity - 1).flatMap((rest) => values.map((v) => [...rest, v]));

const MEANINGS = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b, type) => isFloat(type) || isBig(type) ? a * b : Math.imul(a, b),
  mulhi: (a, b, type) => isBig(type) ? a * b >> 64n : Number(BigInt(a) * BigInt(b) >> 32n),
  div: (a, b, type) => isFloat(type) ? a / b : plain.quotient(a, b, "trunc"),
  rem: (a, b, type) => isFloat(type) ? a % b : plain.rem(a, b),
  min: plain.min,
  max: plain.max,
  neg: (a) => -a,
  abs: (a, _, type) => isFloat(type) ? Math.abs(a) : plain.abs(a),
  rsqrt: (a) => 1 / Math.sqrt(a),
  mad: (a, b, _, c) => a * b + c,
  customJvp: (a) => a,
  equivalent: (a) => a,
  gaugeAngle: () => 0,
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  not: (a, _, type) => type === "bool" ? !a : ~a,
  shl: (a, b, type) => isBig(type) ? a << (b & 63n) : a << b,
  shr: (a, b, type) => isBig(type) ? a >> (b & 63n) : type === "u32" ? a >>> b : a >> b,
  clz: Math.clz32,
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
  lt: (a, b) => a < b,
  le: (a, b) => a <= b,
};

const builder = new Builder(at);
const ofOneType = Object.entries(OPERATORS).filter(([name]) => !/select|cast|barrier/.test(name));

function meaning(name, type, [a, b, c]) {
  const result = OPERATORS[name].gives === "bool" ? "bool" : type;
  return width(result, (MEANINGS[name] ?? Math[name])(a, b, type, c));
}

Deno.test("every operator folds as JavaScript computes, for every type", () => {
  for (const [name, { accepts, arity }] of ofOneType) {
    for (const type of SCALARS.filter(accepts)) {
      for (const data of tuples(samples(type), arity)) {
        const { value } = builder.op(name, ...data.map((datum) => constant(type, datum)));
        assert.equal(value, meaning(name, type, data), `${name} ${type} ${data}`);
      }
    }
  }
});

Deno.test("what an operation with one unknown simplifies to has the same value", () => {
  const valueOf = (value, x) =>
    value.op === "operation"
      ? meaning(value.operator, value.operands[0].type, value.operands.map((v) => valueOf(v, x)))
      : value.value ?? x;
  for (const [name, { accepts }] of ofOneType.filter(([, { arity }]) => arity === 2)) {
    for (const type of SCALARS.filter(accepts)) {
      const unknown = addArgument([], "x", type, { kind: "value" });
      const pairs = samples(type).map((datum) => [unknown, constant(type, datum)]);
      for (const operands of [[unknown, unknown], ...pairs, ...pairs.map((p) => p.toReversed())]) {
        const made = builder.op(name, ...operands);
        for (const x of samples(type)) {
          const data = operands.map((operand) => operand.value ?? x);
          assert.equal(valueOf(made, x), meaning(name, type, data), `${name} ${type} ${data}`);
        }
      }
    }
  }
});

Deno.test("casts wrap integers, saturate floats, and round once", () => {
  for (const [from, to] of tuples(SCALARS, 2)) {
    for (const datum of samples(from)) {
      const wanted = isFloat(from) && isInteger(to) ? plain[to].saturate(datum) : width(to, datum);
      assert.equal(builder.cast(constant(from, datum), to).value, wanted, `${datum} as ${to}`);
    }
  }
  const justAboveATie = constant("i64", 2n ** 60n + 2n ** 36n + 1n);
  assert.equal(builder.cast(justAboveATie, "f32").value, 2 ** 60 + 2 ** 37);
});

Deno.test("a bit cast keeps the bits", () => {
  const numbers = SCALARS.filter((type) => type !== "bool");
  for (const [from, to] of tuples(numbers, 2).filter(([a, b]) => bitsOf(a) === bitsOf(b))) {
    for (const datum of samples(from).filter((datum) => !Number.isNaN(datum))) {
      const [wanted] = new ARRAYS[to](ARRAYS[from].of(datum).buffer);
      // The bits of a NaN are left for run time.
      const { value } = builder.bitcast(constant(from, datum), to);
      assert.equal(value, Number.isNaN(wanted) ? undefined : wanted, `${datum} as ${to}`);
    }
  }
});

Deno.test("select picks by its first operand", () => {
  for (const type of SCALARS) {
    const [no, yes] = [0, 1].map((datum) => constant(type, datum));
    assert.equal(builder.select(constant("bool", 1), yes, no).value, width(type, 1));
    assert.equal(builder.select(constant("bool", 0), yes, no).value, width(type, 0));
  }
});

Deno.test("the identity of each atomic operator changes nothing", () => {
  for (const name of ["add", "min", "max", "and", "or", "xor"]) {
    for (const type of SCALARS.filter(OPERATORS[name].accepts)) {
      for (const datum of samples(type)) {
        assert.equal(
          meaning(name, type, [datum, identityOf(name, type)]),
          datum,
          `${name} ${type}`,
        );
      }
    }
  }
});
