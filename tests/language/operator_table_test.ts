// Holds every back end, expansion, derivative and bound to the operator's folding, which
// ir/fold_test.ts compares with plain JavaScript. A new operator is covered without an edit here.

import assert from "node:assert/strict";
import { C_TARGET } from "../../backends/c/generate.ts";
import { supportFor as supportInJs } from "../../backends/js/expressions.ts";
import { supportFor as supportInWgsl } from "../../backends/wgsl/expressions.ts";
import { Builder } from "../../ir/builder.ts";
import { OPERATORS } from "../../ir/operators.ts";
import { isFloat, isInteger, limitsOf, round, wrap } from "../../ir/scalar.ts";
import { constant } from "../../ir/values.ts";
import { kernelOnly } from "../../lang/builtins/define.ts";
import { scalar } from "../../lang/terms.ts";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

const WIDE_TYPES = ["i32", "u32", "f32", "i64", "u64", "f64"];

/** Each operator that reaches a back end and has operands of one type, with each such type. */
const CASES = Object.entries(OPERATORS)
  .filter(([name, { isPseudo, gives }]) => !isPseudo && gives !== "stated" && name !== "select")
  .flatMap(([name, rule]) => WIDE_TYPES.filter(rule.accepts).map((type) => ({ name, type, rule })));

const tuples = (values, arity) =>
  arity === 0 ? [[]] : tuples(values, arity - 1).flatMap((rest) => values.map((v) => [...rest, v]));

function samples(type) {
  if (isFloat(type)) return [0.3, -0.7, 1.25, -2.6, 3.1].map((value) => round(value, type));
  const values = [0, 1, -1, 7, -33, 2 ** 24 - 1, 2 ** 25 - 1, 0x7654321fedcba987n];
  return [...values, ...limitsOf(type)].map((value) => wrap(value, type));
}

/** `rule.fold`, as a function of the operands. */
const meaningOf = ({ rule, type }) => (...operands) => rule.fold(operands, type, type);

const builder = new Builder({ source: { name: "test", text: "" }, offset: 0 });

Deno.test("every back end has a spelling or an expansion of every operator, for every type", () => {
  const missingIn = (supportFor) =>
    CASES.filter(({ name, type, rule }) => supportFor(name, type) === "none" && !rule.expansion)
      .map(({ name, type }) => `${name} ${type}`);
  assert.deepEqual(missingIn(C_TARGET.supportFor), []);
  assert.deepEqual(missingIn(supportInJs), []);
  // docs/maths.md says that these are refused.
  const refused = "cbrt asin acos sinh cosh asinh acosh atanh expm1 log10 log1p".split(" ");
  assert.deepEqual(missingIn(supportInWgsl), refused.map((name) => `${name} f64`));
});

/** Runs `emit(builder, case, operands)` for each case in one kernel, and compares with folding. */
async function checkInKernel(type, cases, emit) {
  const rows = tuples(samples(type), 3);
  const [inputs, outputs] = [3, cases.length].map((n) => ti.field(ti[type], [n, rows.length]));
  inputs.write([0, 1, 2].flatMap((k) => rows.map((row) => row[k])));
  const apply = kernelOnly({
    name: "apply",
    arity: [4, 4],
    call({ builder }, [position, ...terms]) {
      const chosen = cases[position.value];
      const operands = terms.slice(0, chosen.rule.arity).map(({ value }) => value);
      return scalar(builder.cast(emit(builder, chosen, operands), type));
    },
  });
  const [rowCount, caseCount] = [rows.length, cases.length];
  ti.kernel(() => {
    for (const i of ti.range(rowCount)) {
      for (const k of ti.static(ti.range(caseCount))) {
        outputs[k][i] = apply(k, inputs[0][i], inputs[1][i], inputs[2][i]);
      }
    }
  })();
  const found = await outputs.toArray();
  cases.forEach((chosen, k) =>
    rows.forEach((row, i) => {
      const operands = row.slice(0, chosen.rule.arity);
      const [got, wanted] = [found[k][i], meaningOf(chosen)(...operands)];
      // A GPU promises nothing outside a function's domain, and few digits inside it.
      const tolerance = type === "f32" ? 1e-3 : 1e-12;
      const agrees = isFloat(type)
        ? !Number.isFinite(wanted) || Math.abs(got - wanted) <= tolerance * (1 + Math.abs(wanted))
        : got == wanted;
      assert.ok(agrees, `${chosen.name}(${operands}) in ${type} is ${got}, not ${wanted}`);
    })
  );
}

for (const type of WIDE_TYPES) {
  test(`each operator on ${type} computes what it folds to`, (backend) => {
    const isRefused = ({ name, rule }) =>
      backend === "webgpu" && supportInWgsl(name, type) === "none" &&
      (!rule.expansion || name === "pow");
    const cases = CASES.filter((c) => c.type === type && !isRefused(c));
    return checkInKernel(type, cases, (b, { name }, operands) => b.op(name, ...operands));
  });
}

test("each expansion computes what its operator folds to", async () => {
  const expanded = CASES.filter(({ rule }) => rule.expansion);
  for (const [type, cases] of Map.groupBy(expanded, ({ type }) => type)) {
    await checkInKernel(type, cases, (b, { name, rule }, operands) => {
      const fallback = (isRare, usual) => b.select(isRare, b.op(name, ...operands), usual);
      return rule.expansion(b, operands, fallback);
    });
  }
}, { only: ["js"] });

test("Math.clz32 is right on both sides of every power of two", async () => {
  const powers = Array.from({ length: 33 }, (_, k) => 2 ** k);
  const words = Uint32Array.from(powers.flatMap((p) => [p - 1, p, p + 1, 1.5 * p, p * 2 / 3]));
  const field = ti.field(ti.u32, words.length);
  field.write(words);
  ti.kernel(() => {
    for (const i of field) field[i] = Math.clz32(field[i]);
  })();
  assert.deepEqual(await field.toArray(), [...words].map(Math.clz32));
});

Deno.test("each derivative matches central differences, and is absent only where they are 0", () => {
  const STEP = 1e-6;
  const isDifferentiated = ({ name, type, rule }) =>
    type === "f64" && rule.gives === "same" && name !== "mad";
  for (const chosen of CASES.filter(isDifferentiated)) {
    const { name, rule: { arity, derivatives } } = chosen;
    const f = meaningOf(chosen);
    const hasNoTie = (operands) => new Set(operands).size === arity;
    for (const operands of tuples(samples("f64"), arity).filter(hasNoTie)) {
      const [a, b, y] = [operands[0], operands[1] ?? 0, f(...operands)]
        .map((value) => constant("f64", value));
      const point = { a, b, y, op: builder.op.bind(builder), select: builder.select.bind(builder) };
      operands.forEach((x, k) => {
        const rise = f(...operands.with(k, x + STEP)) - f(...operands.with(k, x - STEP));
        const wanted = rise / (2 * STEP);
        if (Number.isNaN(wanted)) return;
        const got = derivatives?.[k]?.(constant("f64", 1), point).value ?? 0;
        const agrees = Math.abs(got - wanted) <= 1e-6 * (1 + Math.abs(wanted));
        assert.ok(agrees, `${name}(${operands}) by operand ${k} is ${got}, not ${wanted}`);
      });
    }
  }
});

Deno.test("each integer result is within its declared bounds", () => {
  const intervals = [[0, 0], [0, 5], [3, 9], [-6, -2], [-4, 7]];
  const pointsIn = ([low, high]) => Array.from({ length: high - low + 1 }, (_, k) => low + k);
  const isBounded = ({ type, rule }) => rule.bounds && isInteger(type) && type.endsWith("32");
  for (const chosen of CASES.filter(isBounded)) {
    const { name, type, rule } = chosen;
    const [lowest, highest] = limitsOf(type);
    for (const given of tuples(intervals.filter(([low]) => low >= lowest), rule.arity)) {
      const [low, high] = rule.bounds(...given) ?? [-Infinity, Infinity];
      if (low < lowest || high > highest) continue;
      const rows = given.reduce(
        (rows, interval) => rows.flatMap((row) => pointsIn(interval).map((x) => [...row, x])),
        [[]],
      );
      for (const operands of rows) {
        const result = meaningOf(chosen)(...operands);
        assert.ok(low <= result && result <= high, `${name}(${operands}) in ${type} is ${result}`);
      }
    }
  }
});

Deno.test("an operator that claims never to round, or never to wrap, does not", () => {
  for (const { name, rule } of CASES.filter(({ rule }) => rule.gives === "same")) {
    const claims = [[rule.rounds === "never", "f32", "f64"], [rule.neverWraps, "i8", "i32"]];
    for (const [isClaimed, narrow, wide] of claims) {
      if (!isClaimed || !rule.accepts(narrow)) continue;
      for (const operands of tuples(samples(narrow), rule.arity)) {
        const [inNarrow, inWide] = [narrow, wide].map((type) => rule.fold(operands, type, type));
        assert.equal(inNarrow, inWide, `${name}(${operands}) in ${narrow}`);
      }
    }
  }
});
