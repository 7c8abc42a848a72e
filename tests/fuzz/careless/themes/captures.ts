// Captured numbers, and captures that the host changes between calls.

import { constant, counter, exact, operands } from "../expressions.ts";

const N = 16;

/** The last argument of `ti.kernel`, for a kernel that may be `live`. */
const options = (d) => d.oneIn(2) ? ", { live: true }" : "";

export const captures = {
  wholeNumber(d) {
    const written = d.pick("2.0", "10", "1000.0", "1e5", "3e8", "6.02e23", "2 ** 31", "-4", "0.5");
    const size = d.pick(N, 2000);
    d.numbers("a", d.pick("f32", "i32", "u8", "u32"), size, 1, 9);
    d.add(`const k = ${written};`);
    const value = d.pick(
      "k * i * 0.5",
      "k * i * i",
      "0.5 * k * a[i] * a[i]",
      "a[i] / k",
      "k * k * a[i]",
      "i * k / 7",
      "Math.sqrt(Math.abs(k * a[i]))",
      "-k * a[i]",
      "i % k",
      "Math.max(k, a[i]) * i",
    );
    d.result("out", "f32", size);
    d.run(`for (const i of out) out[i] = ${value};`);
  },

  inExpression(d) {
    const value = d.pick(2, 3, -1, 100, 1000, 0.5, 2.5);
    const [declaration, text] = holder(d, value);
    const k = { ...constant(value), text };
    const { text: use } = exact(d, [k, k, ...operands(d, N), counter(N)], d.between(1, 2));
    d.add(declaration);
    d.result("out", "f32", N);
    d.run(`for (const i of out) out[i] = ${use};`);
  },

  changedNumber(d) {
    const values = [0, 1, 2, 3, -1, 0.5, 2.25, 300];
    const [declaration, read, written = read] = holder(d, d.pick(...values));
    d.add(declaration);
    d.numbers("a", d.pick("f32", "i32", "i32", "u8", "u32"), N, 0, 9);
    d.result("out", "f32", N);
    const body = d.pick(
      `out[i] += a[i] * ${read};`,
      `out[i] += a[i] - ${read};`,
      `if (a[i] > ${read}) out[i] += 1;`,
      `if (${read}) out[i] += a[i];`,
      `for (let j = 0; j < ${read}; j++) out[i] += 1;`,
      `out[i] += Math.floor(${read} / 2) + ${read} % 2;`,
    );
    d.add(`const step = ti.kernel(() => { for (const i of out) ${body} }${options(d)});`);
    const call = d.pick("await step();", "await step();", "step();");
    for (let k = d.between(1, 3); k > 0; k--) d.add(call, `${written} = ${d.pick(...values)};`);
    d.add(call);
  },

  swappedFields(d) {
    d.result("p", d.pick("f32", "i32"), N, d.scattered(0, 9));
    d.result("q", "f32", N);
    const [declaration, from, to, swap] = d.pick(
      ["let [from, to] = [p, q];", "from", "to", "[from, to] = [to, from];"],
      ["const s = { from: p, to: q };", "s.from", "s.to", "[s.from, s.to] = [s.to, s.from];"],
      ["const pair = [p, q];", "pair[0]", "pair[1]", "pair.reverse();"],
      ["const pair = [p, q]; let now = 0;", "pair[now]", "pair[1 - now]", "now = 1 - now;"],
    );
    const loop = (from, to) => `for (const i of ${to}) ${to}[i] = ${from}[i] * 2 + 1;`;
    const [kernel, values] = d.oneIn(3)
      ? [`[ti.template(), ti.template()], (f, g) => { ${loop("f", "g")} }`, `${from}, ${to}`]
      : [`() => { ${loop(from, to)} }${options(d)}`, ""];
    d.add(declaration, `const step = ti.kernel(${kernel});`);
    d.add(`for (let t = 0; t < ${d.between(1, 4)}; t++) { step(${values}); ${swap} }`);
  },

  member(d) {
    d.result("out", "f32", N);
    const change = d.pick("sim.dt /= 2;", "sim.dt++;", "sim.on = !sim.on;", "sim.frames++;");
    d.add(
      "class Sim {",
      `  dt = ${d.pick(1, 0.5, 4)}; on = true; frames = 0;`,
      "  get half() { return this.dt / 2; }",
      "  push(i) { return this.on ? this.dt * i : 0; }",
      "  step = ti.kernel(() => {",
      `    for (const i of out) out[i] += ${d.pick("this.dt", "this.half", "this.push(i)")};`,
      `  }${options(d)});`,
      "}",
      "const sim = new Sim();",
      `for (let t = 0; t < 3; t++) { await sim.step(); ${change} }`,
    );
  },

  misread(d) {
    d.field("paused", "i32", []);
    d.add(`paused.fill(${d.between(0, 1)});`, `const weights = Float32Array.of(2, 0.5, 4);`);
    d.result("out", "f32", N);
    const body = d.pick(
      "for (const i of out) out[i] = paused.value ? 1 : 2;",
      "for (const i of out) out[i] = w[i % 3] * w.length;",
      "for (const i of out) for (const v of w) out[i] += v;",
      "for (const i of out) for (const v of [2, 0.5, 4]) out[i] += v;",
      "for (const i of out) out[i] = w[i] === undefined ? -1 : w[i];",
      "for (const i of out) out[i] = i < 3 ? w[i] : -1;",
    );
    d.run(body, "[ti.types.ndarray(ti.f32, 1)], (w)", "weights");
  },
};

/** Somewhere to keep a number: its declaration, how to read it, and how to write it if that differs. */
function holder(d, value) {
  return d.pick(
    [`let k = ${value};`, "k"],
    [`const params = { k: ${value} };`, "params.k"],
    [`const config = { wind: { k: ${value} } };`, "config.wind.k"],
    [`const ks = [7, ${value}];`, "ks[1]"],
    [`const ks = Float32Array.of(7, ${value});`, "ks[1]"],
    [`let k = ${value}; const getK = () => k;`, "getK()", "k"],
    [`const slider = { k: ${value}, get value() { return this.k; } };`, "slider.value", "slider.k"],
  );
}
