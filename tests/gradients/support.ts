import * as ti from "../../mod.ts";
import { currentRuntime } from "../../runtime/runtime.ts";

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
  [...currentRuntime().resources].filter(({ name }) => name === "titano_tape")
    .reduce((sum, { byteLength }) => sum + byteLength, 0);
