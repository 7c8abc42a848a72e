/** Makes fields and device arrays. */

import { isFloat } from "../../ir/scalar.ts";
import { dataTypeOf } from "../../lang/builtins/define.ts";
import { componentsOf, type DataType, nameOfType } from "../../lang/data_type.ts";
import { warnOfExtraArguments } from "../ignored_arguments.ts";
import { checkOption, checkOptions, shown } from "../options.ts";
import { OUR_PREFIX } from "../reserved_names.ts";
import { checkedShape } from "../storage/axes.ts";
import { noteCreation } from "../storage/creation_order.ts";
import type { Arrangement } from "../storage/dense_layout.ts";
import { placeAlone } from "../storage/layout_tree.ts";
import type {
  DeviceArray,
  ElementType,
  Field,
  FieldOptions,
  RankOf,
  Shape,
} from "./field_types.ts";
import { type HostField, newOwner, type TypeObject } from "./host_field.ts";

export { HostField, PART } from "./host_field.ts";

export function checkedType(dtype: unknown, role: string): DataType {
  const type = dataTypeOf(dtype);
  if (type) return type;
  throw new TypeError(`${role} must be a type such as ti.f32 or ti.vec3, but is ${shown(dtype)}.`);
}

function create(
  dtype: unknown,
  shape: unknown,
  options: FieldOptions,
  arrangement: Arrangement,
): HostField {
  const type = checkedType(dtype, "A field's type");
  checkOptions(
    arrangement === "array" ? "ti.ndarray" : "a field",
    options,
    arrangement === "array" ? ["needsGrad", "name"] : ["offset", "needsGrad", "name"],
  );
  const { name, offset, needsGrad = false } = options;
  const starts = typeof offset === "number" ? [offset] : offset;
  checkOption("name", name, name === undefined || typeof name === "string", "a string");
  checkOption(
    "offset",
    offset,
    starts === undefined || Array.isArray(starts) && starts.every(Number.isInteger),
    "an integer for each axis",
  );
  checkOption("needsGrad", needsGrad, typeof needsGrad === "boolean", "true or false");
  if (needsGrad && !componentsOf(type).some(({ scalar }) => isFloat(scalar))) {
    throw new TypeError(`needsGrad is for floats, and this field holds ${nameOfType(type)}.`);
  }
  const owner = newOwner(dtype as TypeObject, arrangement, name, starts && [...starts]);
  if (!name?.startsWith(OUR_PREFIX)) noteCreation(owner);
  if (needsGrad) {
    owner.enableGradients(() => newOwner(dtype as TypeObject, arrangement, name, owner.offset));
  }
  if (shape !== undefined) placeAlone(owner.columns, checkedShape(shape), arrangement).layOut();
  return owner.field as HostField;
}

/**
 * Makes a field, full of zeros. Without a shape, it must be placed under `ti.root`.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const velocity = ti.field(ti.vec2, [64, 64]);
 * velocity.set(3, 4, [1, 0]);
 * console.log(await velocity.get(3, 4));
 * ```
 */
export function field<T, D, const S extends Shape>(
  type: ElementType<T, D>,
  shape: S,
  options?: FieldOptions,
): Field<T, RankOf<S>, D>;
/** Makes a field that has yet to be placed. Annotate it, as `ti.Field<number, 2>`, to give its rank. */
export function field<T, D, N extends number = number>(
  type: ElementType<T, D>,
  shape?: undefined,
  options?: FieldOptions,
): Field<T, N, D>;
/** Makes a field of any one of several types, as in a loop over types. */
export function field<Type extends ElementType, const S extends Shape>(
  type: Type,
  shape: S,
  options?: FieldOptions,
): Field<NonNullable<Type["~value"]>, RankOf<S>, NonNullable<Type["~data"]>>;
export function field(type: unknown, shape?: unknown, options: FieldOptions = {}): unknown {
  warnOfExtraArguments(field, arguments, 3);
  return create(type, shape, options, "planes");
}

/**
 * Makes an array that stays on the device. A kernel that takes a `ti.types.ndarray` runs on any
 * of them, whatever its shape, without being compiled again.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const double = ti.kernel([ti.types.ndarray(ti.f32, 1)], (a) => {
 *   for (const i of a) a[i] *= 2;
 * });
 * const samples = ti.ndarray(ti.f32, 3);
 * samples.write([1, 2, 3]);
 * double(samples);
 * console.log(await samples.toArray());
 * ```
 */
export function ndarray<T, D, const S extends Shape>(
  type: ElementType<T, D>,
  shape: S,
  options?: Omit<FieldOptions, "offset">,
): DeviceArray<T, RankOf<S>, D>;
/** Makes an array of any one of several types, as in a loop over types. */
export function ndarray<Type extends ElementType, const S extends Shape>(
  type: Type,
  shape: S,
  options?: Omit<FieldOptions, "offset">,
): DeviceArray<NonNullable<Type["~value"]>, RankOf<S>, NonNullable<Type["~data"]>>;
export function ndarray(type: unknown, shape: unknown, options: FieldOptions = {}): unknown {
  warnOfExtraArguments(ndarray, arguments, 3);
  checkArrayElement(checkedType(type, "An array's type"));
  return create(type, checkedShape(shape), options, "array");
}

export function checkArrayElement(type: DataType): void {
  if (type.kind !== "struct") return;
  throw new TypeError(
    "An array cannot hold structs, as a host array has one number type. Use a field, or an array for each member.",
  );
}
