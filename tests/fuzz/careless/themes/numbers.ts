// Mixed integer and float types, and compound assignment and atomics across them.

import { isFloat } from "../../types.ts";
import { INTEGERS, NUMBERS } from "../draft.ts";
import { comparison, constant, counter, exact, operands, rounded } from "../expressions.ts";

const N = 16;
const WIDE = ["f32", "f32", "f32", "i32", "i32", "f64", "i64"];

export const mixedTypes = {
  stored(d) {
    const value = exact(d, [...operands(d, N), counter(N)], d.between(1, 2));
    d.traits.mayWrap = !value.isFloat;
    d.result("out", d.pick(...WIDE, ...d.oneIn(3) ? NUMBERS : []), N);
    d.run(`for (const i of out) out[i] = ${value.text};`);
  },

  scaled(d) {
    const value = rounded(d, [...operands(d, N), counter(N)], d.between(0, 1));
    d.result("out", "f32", N);
    d.run(`for (const i of out) out[i] = ${value};`);
  },

  compared(d) {
    const leaves = [...operands(d, N), counter(N)];
    const limit = d.oneIn(2) ? constant(d.pick(0, -1, 2.5, 4, 300)) : d.pick(...leaves);
    const test = comparison(d, exact(d, leaves, d.between(0, 1)), limit);
    d.result("out", "i32", N);
    d.run(`for (const i of out) if (${test}) out[i] = 1;`);
  },

  throughLocal(d) {
    const [a, b] = operands(d, N);
    const start = d.pick("0", "1", "-1", "0.5", a.text);
    const change = d.pick(
      `t = ${b.text};`,
      `t ${d.pick("+=", "-=")} ${b.text};`,
      `if (${comparison(d, a, b)}) t = ${b.text};`,
      `for (let j = 0; j < ${d.pick(3, N)}; j++) t += b[j];`,
      `for (let j = 0; j < ${N}; j++) t = Math.${d.pick("min", "max")}(t, b[j]);`,
      "t /= 2;",
      `t${d.pick("++", "--")};`,
    );
    d.result("out", d.pick(...WIDE), N);
    d.run(["for (const i of out) {", `  let t = ${start};`, `  ${change}`, "  out[i] = t;", "}"]);
  },

  gathered(d) {
    const [a, b] = operands(d, N).map(({ text }) => text);
    const test = `${a} > ${d.pick(2, b)}`;
    const body = d.pick(
      `const t = [0, 0]; t[i & 1] ${d.pick("=", "+=", "-=")} ${a}; out[i] = t[0] - t[1];`,
      `const t = { sum: 0 }; t.sum += ${a}; t.sum -= ${b}; out[i] = t.sum;`,
      `const t = ti.${d.pick("vec2", "ivec2")}(0, 0); t.x = Math.floor(${a}); out[i] = t.x / 2;`,
      `out[i] = [${a}, ${b}, -1].reduce((s, v) => s + v, 0);`,
      `out[i] = [${a}, ${b}, ${d.pick(-1, 0.5, 300)}][i % 3];`,
      `out[i] = Math.max(...[${a}, ${b}].map((v) => v - 3));`,
      `const pick = (p, q) => { if (i & 1) return p; return q; }; out[i] = pick(${a}, ${b});`,
      `const mean = (p, q) => (p + q) / 2; out[i] = mean(${a}, ${b});`,
      `let [p, q] = [${a}, ${b}]; if (p > q) [p, q] = [q, p]; out[i] = p;`,
      `out[i] = (${test}) ${d.pick("+", "-")} (i > 4);`,
      `out[i] = Number(${test}) ${d.pick("- 1", "/ 2", `* ${b}`)};`,
      `switch (${a}) { case 1: out[i] = 4; break; case ${d.pick(-1, 2.5, 258)}: out[i] = 5; }`,
    );
    d.result("out", d.pick(...WIDE), N);
    d.run(`for (const i of out) { ${body} }`);
  },

  quotient(d) {
    d.numbers("a", d.pick(...NUMBERS), N, d.pick(0, -100), 100);
    d.numbers("by", d.pick(...INTEGERS), N, 1, 5);
    const by = d.pick("by[i]", "by[i]", "(i - 20)");
    const value = d.pick(
      `Math.${d.pick("floor", "ceil", "trunc", "round")}(a[i] / ${by})`,
      `(a[i] / ${by}) | 0`,
      `~~(a[i] / ${by})`,
      `a[i] % ${by}`,
      "((a[i] - 7) % by[i] + by[i]) % by[i]",
      d.pick("by[i] ** -1", "2 ** by[i]", "Math.pow(by[i], 4)", "(-1) ** i * a[i]"),
    );
    d.result("out", "f32", N);
    d.run(`for (const i of out) out[i] = ${value};`);
  },

  asArgument(d) {
    const [type, leaves] = [d.pick(...NUMBERS), operands(d, N)];
    const given = { ...constant(isFloat(type) ? 2.5 : d.pick(3, 100)), text: "k", low: 0 };
    const value = exact(d, [given, given, ...leaves, counter(N)], d.between(1, 2));
    d.result("out", d.pick(...WIDE), N);
    d.run(`for (const i of out) out[i] = ${value.text};`, `[ti.${type}], (k)`, given.high);
  },

  countedDown(d) {
    const type = d.pick(...INTEGERS);
    const [a] = operands(d, N);
    const loop = d.pick(
      "let j = n - 1; j >= 0; j--",
      "let j = n; j > 0; j -= 2",
      "let j = 0; j < n - 4; j++",
      "let j = 0; j < n / 2; j++",
      "let j = -n; j <= n; j++",
      `let j = ${a.text}; j < n; j += 0.5`,
    );
    d.result("out", "i32", N);
    const body = `for (const i of out) for (${loop}) if (++out[i] > 40) break;`;
    d.run(body, `[ti.${type}], (n)`, d.between(0, 9));
  },

  asIndex(d) {
    d.numbers("a", d.pick(...NUMBERS), N, 0, 7);
    d.numbers("b", d.pick(...NUMBERS), N, 0, 39);
    d.field("cells", "i32", 320, "i + 1");
    const index = d.pick(
      "Math.floor(b[i]) * 8 + Math.floor(a[i])",
      "(b[i] | 0) * 8 + (a[i] | 0)",
      "Math.round(b[i] / 2)",
      "b[i] * 8 + a[i]",
      "Math.max(0, Math.floor(a[i] - 1))",
      "(Math.floor(a[i]) - 1 + 320) % 320",
      "Math.floor(a[i]) - 1",
    );
    d.result("out", "f32", N);
    d.run(
      `for (const i of out) out[i] = cells[${index}]${d.pick("", "", "", " ?? -1", " || -1")};`,
    );
  },

  hashed(d) {
    for (const name of "ab") d.numbers(name, d.pick("f32", "i32", "u32"), N, d.pick(0, -50), 300);
    const [x, y] = ["Math.floor(a[i])", "Math.floor(b[i])"];
    const hash = d.pick(
      `(${x} * 73856093 ^ ${y} * 19349663)`,
      `(Math.imul(${x}, 73856093) ^ Math.imul(${y}, 19349663))`,
      `((${x} * 1664525 + 1013904223) >>> 0)`,
      `((${x} * 31 + ${y}) | 0)`,
      `((${x} << 16) + ${y})`,
    );
    d.result("out", d.pick(...WIDE), N);
    const use = d.pick(" % 97", " & 1023", " >>> 8", " % 3 - 1", " >> 20");
    d.run(`for (const i of out) out[i] = ${hash}${use};`);
  },

  inVectors(d) {
    const [type, scale] = [d.pick(...INTEGERS, "f32"), d.pick(2, 0.5, -1, 100)];
    d.field(
      "v",
      `ti.types.vector(2, ti.${type})`,
      N,
      `[${d.scattered(0, 12)}, ${d.scattered(0, 9)}]`,
    );
    const [a] = operands(d, N);
    const value = d.pick(
      `v[i].mul(${scale})`,
      `v[i].div(${d.pick(2, 3)})`,
      `v[i].${d.pick("add", "sub", "mul", "max")}(${a.text})`,
      `v[i].sub(v[${N - 1} - i])`,
      `v[i].add(ti.vec2(0.5, ${a.text}))`,
      "ti.vec2(v[i].normSqr(), v[i].norm())",
    );
    d.result("out", "vec2", N);
    d.run(`for (const i of out) out[i] = ${value};`);
  },

  inDoubles(d) {
    d.traits.isDouble = true;
    d.field("x", "f64", N, `1 / (${d.scattered(3, 40)})`);
    d.numbers("a", d.pick("i32", "u8", "f64"), N, 1, 100);
    const k = d.pick("0.1", "Math.PI", "1 / 3", "1e-3");
    const value = d.pick(
      `x[i] * ${k}`,
      `x[i] * a[i] * ${k}`,
      `a[i] * ${k}`,
      `x[i] + i * ${k}`,
      "x[i] + a[i] / 7",
      "x[i] * Math.sqrt(a[i])",
      `(i > 4 ? ${k} : 0.7) * x[i]`,
    );
    d.result("out", "f64", N);
    d.run(`for (const i of out) out[i] = ${value};`);
  },

  summed(d) {
    const [type, size] = [d.pick(...NUMBERS, "f16"), d.pick(N, 300)];
    d.numbers("a", type, size, d.pick(0, -20), d.pick(20, 100));
    const change = d.pick("s += a[i]", "s = s + a[i]", "s -= a[i]", "s += a[i] > 3 ? 1 : 0");
    const loop = d.pick("const i of a", `let i = 0; i < ${size}; i++`);
    const result = d.pick("s", `s / ${size}`);
    d.measure("f32", ["let s = 0;", `for (${loop}) ${change};`, `return ${result};`]);
  },
};

/** A field `cell` of any type, and an operand of another. */
function cellAndOperand(d, cells = N) {
  const type = d.pick(...NUMBERS);
  const operand = exact(d, operands(d, N), d.pick(0, 0, 1));
  const high = d.pick(100, 100, 60000);
  d.numbers("cell", type, cells, d.pick(50, 50, -high), high);
  d.output("cell");
  d.traits.mayWrap = !operand.isFloat;
  return operand;
}

export const compoundAssignment = {
  arithmetic(d) {
    const operand = cellAndOperand(d);
    d.run(`for (const i of cell) cell[i] ${d.pick("+=", "-=", "*=")} ${operand.text};`);
  },

  byConstant(d) {
    cellAndOperand(d);
    const [operator, by] = [d.pick("+=", "-=", "*=", "/=", "%="), d.pick(2, 3, -1, 0.5, 1.5, 300)];
    d.traits.mayWrap = Number.isInteger(by) && operator !== "/=";
    d.run(`for (const i of cell) cell[i] ${operator} ${by};`);
  },

  divided(d) {
    cellAndOperand(d);
    d.traits.mayWrap = false;
    d.numbers("by", d.pick(...NUMBERS), N, 1, d.pick(9, 300));
    d.run(
      `for (const i of cell) cell[i] ${d.pick("/=", "%=")} ${d.pick("by[i]", "by[i]", "-by[i]")};`,
    );
  },

  bitwise(d) {
    const operand = cellAndOperand(d);
    const shift = `${d.pick("<<=", ">>=", ">>>=")} ${d.pick(1, 3, "i & 7")}`;
    const change = d.pick(shift, `${d.pick("&=", "|=", "^=", "||=", "&&=")} ${operand.text}`);
    d.run(`for (const i of cell) cell[i] ${change};`);
  },

  valueUsed(d) {
    const { text } = cellAndOperand(d);
    d.result("out", "f32", N);
    const change = d.pick("cell[i]++", "--cell[i]", `ti.atomicAdd(cell[i], ${text})`);
    d.run(`for (const i of cell) out[i] = ${change};`);
  },

  atomic(d) {
    const operand = cellAndOperand(d, 4);
    const name = d.pick("Add", "Sub", "Min", "Max", "Min", "Max", "And", "Or", "Xor");
    // A minimum or maximum that wraps would depend on the order of the iterations.
    if (name === "Min" || name === "Max") d.traits.mayWrap = false;
    d.run(`for (const i of a) ti.atomic${name}(cell[i & 3], ${operand.text});`);
  },

  onLocal(d) {
    const { text } = exact(d, operands(d, N), d.pick(0, 0, 1));
    const [start, change] = d.pick(
      ["0", `s ${d.pick("+=", "-=")} ${text}`],
      [d.pick("0", "-1", "-Infinity", "-1e9", "a[0]"), `s = Math.max(s, ${text})`],
      [d.pick("1000", "Infinity", "1e9", "b[0]"), `s = Math.min(s, ${text})`],
      [d.pick("0", "a[0]"), `ti.atomic${d.pick("Add", "Min", "Max")}(s, ${text})`],
      ["0", `if (${text} > s) s = ${text}`],
    );
    d.measure("f32", [`let s = ${start};`, `for (const i of a) ${change};`, "return s;"]);
  },
};
