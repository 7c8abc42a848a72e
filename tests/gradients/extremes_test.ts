// Where an infinite derivative meets a derivative of 0, forward mode agrees with a tape.

import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { flat, tracked } from "./support.ts";

const sigmoid = (x) => 1 / (1 + Math.exp(-x));
const bell = (x) => sigmoid(x) * sigmoid(-x);
const sech2 = (x) => 1 / Math.cosh(x) ** 2;
const POINTS = [-200, -100, -20, 0.5, 20, 100, 200];

/** Each function, with its derivative. */
const FORMS = {
  sigmoid: [sigmoid, bell],
  "sigmoid by a power": [(x) => (1 + Math.exp(-x)) ** -1, bell],
  swish: [(x) => x / (1 + Math.exp(-x)), (x) => sigmoid(x) + x * bell(x)],
  tanh: [(x) => 1 - 2 / (Math.exp(2 * x) + 1), sech2],
  "sech²": [sech2, (x) => -2 * sech2(x) * Math.tanh(x)],
  gompertz: [(x) => Math.exp(-Math.exp(x)), (x) => -Math.exp(x - Math.exp(x))],
  gudermannian: [(x) => Math.atan(Math.sinh(x)), (x) => 1 / Math.cosh(x)],
  softplus: [(x) => x > 30 ? x : Math.log(1 + Math.exp(x)), sigmoid],
  mish: [(x) => x * Math.tanh(Math.log1p(Math.exp(x))), (x) => {
    const softplus = Math.log1p(Math.exp(x));
    return Math.tanh(softplus) + x * sech2(softplus) * sigmoid(x);
  }],
};

for (const [name, [f, derivative]] of Object.entries(FORMS)) {
  test(`${name} has its derivative far from 0, in both modes`, async () => {
    const [x, y] = [tracked(ti.f32, POINTS.length, POINTS), tracked(ti.f32, POINTS.length)];
    const apply = ti.kernel(() => {
      for (const i of x) y[i] = f(x[i]);
    });
    await ti.forwardMode([[x, 1]], () => apply());
    assertClose(await flat(y.dual), POINTS.map(derivative), 1e-5, "dual");
    y.grad.fill(1);
    apply.grad();
    assertClose(await flat(x.grad), POINTS.map(derivative), 1e-5, "grad");
  });
}

test("an infinite tangent may pass through a field, and a tiny one keeps its digits", async () => {
  const [x, e, y] = [[-100, -60], [0, 0], [0, 0]].map((data) => tracked(ti.f32, 2, data));
  const apply = ti.kernel(() => {
    for (const i of x) e[i] = Math.exp(-x[i]);
    for (const i of x) y[i] = 1 / (1 + e[i]);
  });
  await ti.forwardMode([[x, 1]], () => apply());
  const [far, near] = await flat(y.dual);
  assertClose([far, near / bell(-60)], [0, 1], 1e-4);
});
