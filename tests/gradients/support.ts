import * as ti from "../../mod.ts";
import { currentRuntime } from "../../runtime/runtime.ts";
import { assertClose } from "../support/close.ts";

/** A field with `needsGrad`, holding `data` if it is given. */
export function tracked(type, shape, data, name) {
  const field = ti.field(type, shape, { needsGrad: true, name });
  if (data !== undefined) field.write(data);
  return field;
}

export const scalar = (value, type = ti.f32) => tracked(type, [], value);

export const numbers = (length, at) => Array.from({ length }, (_, k) => at(k));

export const flat = async (field) => [...(await field.read()).data];

/** Central differences of a plain function of an array, in double precision. */
export function differences(f, point, step = 1e-6) {
  return point.map((value, k) =>
    (f(point.with(k, value + step)) - f(point.with(k, value - step))) / (2 * step)
  );
}

/** The memory that tapes hold. */
export const tapeBytes = () =>
  [...currentRuntime().resources].map(({ buffer }) => buffer)
    .filter((buffer) => buffer?.name === "titano_tape")
    .reduce((sum, { byteLength }) => sum + byteLength, 0);

/** On the host, vectors round to the default float. */
export const IN_DOUBLE = { defaultFloat: ti.f64 };

/** By central differences, with a row for each output. */
function jacobianOf(f, point, step = 1e-5) {
  const sides = point.map((v, k) => [f(point.with(k, v + step)), f(point.with(k, v - step))]);
  return sides[0][0].map((_, row) => sides.map(([a, b]) => (a[row] - b[row]) / (2 * step)));
}

/** Checks each output's derivatives, both ways, for a function from numbers to an array of them. */
export async function checkJacobian(f, points, tolerance, type = ti.f32) {
  const [inputs, outputs] = [points[0].length, f(points[0]).length];
  const rows = points.flatMap((point) => numbers(Math.max(inputs, outputs), () => point));
  const [x, y] = [inputs, outputs].map((n) => tracked(ti.types.vector(n, type), rows.length));
  const run = ti.kernel(() => {
    for (const i of x) y[i] = ti.Vector(f([...x[i]]));
  });
  // Row i asks about one output going backwards, and one input going forwards.
  const asked = (i) => i % Math.max(inputs, outputs);
  const seeds = (n) => rows.map((_, i) => numbers(n, (k) => Number(k === asked(i))));
  const known = new Map(points.map((point) => [point, jacobianOf(f, point)]));
  const jacobians = rows.map((row) => known.get(row));
  x.write(rows);
  y.grad.write(seeds(outputs));
  run.grad();
  const zeros = numbers(inputs, () => 0);
  assertClose(
    await x.grad.toArray(),
    jacobians.map((J, i) => J[asked(i)] ?? zeros),
    tolerance,
    "grad",
  );
  await ti.forwardMode([[x, seeds(inputs)]], () => run());
  assertClose(
    await y.dual.toArray(),
    jacobians.map((J, i) => J.map((d) => d[asked(i)] ?? 0)),
    tolerance,
    "dual",
  );
}
