/**
 * Defines the functions of `ti`, which are ordinary functions on the host and built-ins in kernels.
 *
 * @module
 */

import type { DataType } from "../data_type.ts";
import type { Builtin } from "../lower/functions.ts";
import { callOnHost } from "../semantics/host_values.ts";
import { type Context, refuse } from "../semantics/numbers.ts";
import { AS_TERM, describe, type Term } from "../terms.ts";

type Definition = Omit<Builtin, "kind" | "host">;

/** Makes kernels treat the function `onHost` as `definition`. `F` is its type for users. */
export function defineBuiltin<F>(definition: Definition, onHost: (...args: never[]) => unknown): F {
  const term: Builtin = { kind: "builtin", host: onHost, ...definition };
  Object.defineProperty(onHost, AS_TERM, { value: () => term });
  Object.defineProperty(onHost, "name", { value: definition.name.replace(/^ti\./, "") });
  return onHost as F;
}

/** A function of values alone, which works on the host too. */
export function pure<F>(
  name: string,
  arity: Builtin["arity"],
  call: (cx: Context, args: Term[]) => Term,
): F {
  return defineBuiltin(
    { name, arity, call },
    (...args: unknown[]) => callOnHost(name, arity, args, call),
  );
}

export function kernelOnly<F>(definition: Definition): F {
  return defineBuiltin(definition, () => {
    throw new TypeError(`${definition.name} works only inside a kernel.`);
  });
}

const dataTypes = new WeakMap<object, DataType>();

export function registerDataType(host: object, type: DataType): void {
  dataTypes.set(host, type);
}

/** What `ti.f32`, `ti.vec3` and their like stand for. */
export function dataTypeOf(host: unknown): DataType | undefined {
  return dataTypes.get(Object(host));
}

export function scalarTypeArgument(cx: Context, term: Term): Extract<DataType, { kind: "scalar" }> {
  const type = term.kind === "builtin" ? dataTypeOf(term.host) : undefined;
  if (type?.kind === "scalar") return type;
  refuse(cx, `Expected a scalar type such as ti.f32, but got ${describe(term)}.`);
}
