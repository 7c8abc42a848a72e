/** The types of data, as the compiler sees them. */

import type { ScalarType } from "../ir/scalar.ts";

export type DataType =
  | { readonly kind: "scalar"; readonly scalar: ScalarType }
  | { readonly kind: "tensor"; readonly scalar: ScalarType; readonly shape: readonly number[] }
  /** A tuple, which only a result can be, has members that are named by their positions. */
  | {
    readonly kind: "struct";
    readonly members: ReadonlyMap<string, DataType>;
    readonly isTuple?: boolean;
  };

/** One scalar of a type. `path` is what follows a value's name to reach it, such as `.v[1]`. */
export interface Component {
  readonly scalar: ScalarType;
  readonly path: string;
}

/** The most items in a vector or matrix, each of which is a value of its own in the IR. */
export const MAX_ITEMS = 4096;

export const scalarType = (scalar: ScalarType): DataType => ({ kind: "scalar", scalar });

export const product = (sizes: readonly number[]): number => sizes.reduce((a, b) => a * b, 1);

/** The scalars of a type: members in their order, matrices row by row. */
export function componentsOf(type: DataType, path: string = ""): Component[] {
  if (type.kind === "struct") {
    return [...type.members].flatMap(([name, member]) => componentsOf(member, `${path}.${name}`));
  }
  const { scalar } = type;
  if (type.kind === "scalar") return [{ scalar, path }];
  return Array.from({ length: product(type.shape) }, (_, k) => ({ scalar, path: `${path}[${k}]` }));
}

/** Splits one item for each component of a struct into those of each member. */
export function byMember<T>(
  members: ReadonlyMap<string, DataType>,
  items: readonly T[],
): [name: string, type: DataType, items: T[]][] {
  let next = 0;
  return [...members].map(([name, type]) => [
    name,
    type,
    items.slice(next, next += componentsOf(type).length),
  ]);
}

export function describeShape(shape: readonly number[]): string {
  return shape.length === 1 ? `vector of ${shape[0]}` : `${shape.join("×")} matrix`;
}

/** A type's name for messages, such as `f32`, `vector(3, f32)` or `struct({ mass: f32 })`. */
export function nameOfType(type: DataType): string {
  if (type.kind === "scalar") return type.scalar;
  if (type.kind === "tensor") {
    return `${type.shape.length === 1 ? "vector" : "matrix"}(${
      type.shape.join(", ")
    }, ${type.scalar})`;
  }
  if (type.isTuple) return `[${[...type.members.values()].map(nameOfType).join(", ")}]`;
  const members = [...type.members].map(([name, member]) => `${name}: ${nameOfType(member)}`);
  return `struct({ ${members.join(", ")} })`;
}
