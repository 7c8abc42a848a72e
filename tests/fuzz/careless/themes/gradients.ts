// Tapes and forward mode, through updates that are spelled out, mixed types and captures.

const N = 6;
const NEEDS_GRAD = ", { needsGrad: true }";

/** A bounded expression of the `leaves`, which is smooth but at a few points. */
function smooth(d, leaves, depth) {
  if (depth === 0) return d.pick(...leaves);
  const [p, q] = [smooth(d, leaves, depth - 1), d.pick(...leaves)];
  return d.pick(
    `(${p} * ${q})`,
    `(${p} ${d.pick("+", "-")} ${q})`,
    `(${p} / (1 + ${q} ** 2))`,
    `(${p} * ${d.pick("i", "count[i]", "k", "(count[i] / 2)")})`,
    `(${p} / count[i])`,
    `(${p} ** ${d.pick(2, "count[i]")})`,
    `Math.${d.pick("tanh", "atan", "abs")}(${p})`,
    `Math.${d.pick("sin", "cos", "exp")}(${q})`,
    `Math.${d.pick("min", "max")}(${p}, ${d.pick(0.3, 0, "x[0] / 2")})`,
    `(${q} > 0.2 ? ${p} : ${d.pick(0, 1, `-${q}`)})`,
    `(${p} - Math.floor(${q}))`,
    `ti.vec2(${p}, 1).norm()`,
  );
}

/** Declares the input `x`, a field `y` on the way, and `loss`. */
function fields(d) {
  d.traits.hasGradients = true;
  d.field(
    "x",
    "f32",
    N,
    `Math.fround(Math.sin(i * ${d.between(1, 9)} + ${d.between(1, 99)}))`,
    NEEDS_GRAD,
  );
  d.field("y", "f32", N, "0.75", NEEDS_GRAD);
  d.result("loss", "f32", [], undefined, NEEDS_GRAD);
  d.numbers("count", d.pick("i32", "u8"), N, 1, 3);
  d.add(`let k = ${d.pick(2, 0.5, -1)};`);
  return smooth(d, ["x[i]", "x[i]", `x[(i + 1) % ${N}]`], d.between(1, 2));
}

function update(d, place, e) {
  const extreme = d.pick("min", "max");
  return d.pick(
    `${place} += ${e};`,
    `${place} = ${place} ${d.pick("+", "-")} ${e};`,
    `{ const old = ${place}; ${place} = ${e} + old; }`,
    `if (x[i] > 0) ${place} = ${place} + ${e};`,
    `${place} = Math.${extreme}(${place}, ${e});`,
    `if (${e} > ${place}) ${place} = ${e};`,
    `${place} *= ${d.pick(`1 + Math.tanh(${e}) / 2`, "i === 2 ? x[i] * 0 : x[i]", "x[i]")};`,
    `${place} = ${place} / (2 + Math.tanh(${e}));`,
  );
}

function differentiate(d, calls) {
  if (d.oneIn(3)) {
    d.add(`await ti.forwardMode([[x, table(${N}, (i) => 1 - i / 4)]], () => { ${calls} });`);
    d.output("dual", "await loss.dual.toArray()");
  } else {
    d.add(`await ti.tape(loss, () => { ${calls} }${d.oneIn(5) ? ", { checkpoint: true }" : ""});`);
    d.output("grad", "await x.grad.toArray()");
  }
}

const MEASURE = "for (const i of y) loss.value += y[i] * (i + 1) / 8;";

export const gradients = {
  intoLoss(d) {
    const e = fields(d);
    const start = d.pick("", "loss.value = 1;", "loss.value = x[1];");
    d.kernel("step", [start, `for (const i of x) ${update(d, "loss.value", e)}`]);
    differentiate(d, "step();");
  },

  scatter(d) {
    const e = fields(d);
    const place = `y[${d.pick("i", "i >> 1", "count[i]", "0")}]`;
    const scatter = `for (const i of x) ${update(d, place, e)}`;
    if (d.oneIn(2)) {
      d.kernel("step", [scatter, MEASURE]);
      return differentiate(d, "step();");
    }
    d.kernel("step", scatter);
    d.kernel("measure", MEASURE);
    differentiate(d, `${"step(); ".repeat(d.between(1, 2))}measure();`);
  },

  throughLocal(d) {
    const e = fields(d);
    const loop = d.pick("const i of x", `let i = 0; i < ${N}; i++`);
    const start = d.pick(0, 1, "x[2]");
    d.kernel("step", [
      `let s = ${start};`,
      `for (${loop}) ${update(d, "s", e)}`,
      "loss.value = s;",
    ]);
    differentiate(d, "step();");
  },

  steps(d) {
    fields(d);
    const e = smooth(d, ["x[i]", "y[i]"], 1);
    const body = d.pick(
      `y[i] ${d.pick("+=", "-=", "=")} k * ${e} / 4;`,
      `y[i] *= Math.tanh(${e});`,
      `x[i] = Math.tanh(y[i] += ${e} / 4);`,
      `{ const v = ti.vec2(x[i], y[i]); v.x *= k / 2; y[i] = v.dot(v) / 4; }`,
    );
    const options = d.oneIn(2) ? ", { live: true }" : "";
    d.add(`const step = ti.kernel(() => { for (const i of x) ${body} }${options});`);
    d.kernel("measure", MEASURE);
    const change = d.pick("", "k = 1 / 2 ** t; ");
    differentiate(d, `for (let t = 0; t < 3; t++) { ${change}step(); } measure();`);
  },
};
