/** Converts the many forms in which users pass arrays to a single one. */

import { ARRAY_OF, SCALAR_TYPES, type ScalarType, type TypedArray } from "../../ir/scalar.ts";
import { product } from "../../lang/data_type.ts";
import { HostTensor } from "../../lang/semantics/host_values.ts";
import { bytesIn, viewAs } from "../devices/views.ts";
import { shown } from "../options.ts";
import { PlainRows, type Row } from "./plain_arrays.ts";
import { rowMajorStrides, type Strided } from "./strided.ts";
import { toDatum } from "./values.ts";

export interface HostArray extends Strided {
  /** Absent for a flat array, which takes any shape of its length. */
  readonly shape?: readonly number[];
  /** For plain arrays, which have been copied to `data`: the original. */
  readonly plain?: PlainRows;
}

interface View {
  readonly data?: unknown;
  readonly shape?: unknown;
  readonly dims?: unknown;
  readonly stride?: unknown;
  readonly offset?: unknown;
  readonly type?: unknown;
}

const isNested = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || value instanceof HostTensor || isTypedArray(value);

export function isTypedArray(value: unknown): value is TypedArray {
  return ArrayBuffer.isView(value) && !(value instanceof DataView);
}

export function isView(value: unknown): value is View {
  const { data, shape, dims } = Object(value) as View;
  return data !== undefined && Array.isArray(shape ?? dims);
}

/** `convert` makes a `type` of each number of a plain array. `role` names the value in errors. */
export function hostArray(
  value: unknown,
  type: ScalarType,
  role: string,
  convert: typeof toDatum = toDatum,
): HostArray {
  if (isTypedArray(value)) return { ...typed(value), offset: 0, strides: [1] };
  if (!isView(value)) return fromNested(value, type, role, convert);

  const shape = (value.shape ?? value.dims) as number[];
  const { data, stride: strides = rowMajorStrides(shape), offset = 0 } = value as {
    data: unknown;
    stride?: number[];
    offset?: number;
  };
  const areWhole = Array.isArray(strides) && strides.length === shape.length &&
    [...shape, ...strides, offset].every(Number.isSafeInteger) && shape.every((size) => size >= 0);
  if (!areWhole || !isNested(data)) {
    throw new TypeError(
      `${role} is no valid view: it has data ${shown(data)}, shape ${shown(shape)}, stride ${
        shown(strides)
      } and offset ${shown(offset)}.`,
    );
  }
  // ONNX Runtime keeps halves as their bits where it cannot count on Float16Array.
  const items = value.type === "float16" && isTypedArray(data)
    ? viewAs(bytesIn(data), "f16")
    : data;
  const flat = hostArray(items, type, role, convert);
  const [lowest, highest] = reachOf({ offset, strides }, shape);
  const isPacked = value.stride === undefined && offset === 0;
  if (
    product(shape) > 0 && (lowest < 0 || highest >= flat.data.length) ||
    isPacked && product(shape) !== flat.data.length
  ) {
    const needs = isPacked ? `${product(shape)} items` : `items ${lowest} to ${highest}`;
    throw new RangeError(
      `${role} has shape ${
        shown(shape)
      }, which needs ${needs}, but its data has ${flat.data.length}.`,
    );
  }
  return { ...flat, shape: [...shape], strides: [...strides], offset };
}

/** The lowest and highest index into its data that an array touches. */
export function reachOf(
  { offset, strides }: Pick<Strided, "offset" | "strides">,
  shape: readonly number[],
): [number, number] {
  const spans = shape.map((size, axis) => (size - 1) * strides[axis]);
  const total = (pick: (a: number, b: number) => number): number =>
    spans.reduce((sum, span) => sum + pick(span, 0), offset);
  return [total(Math.min), total(Math.max)];
}

function typed(data: TypedArray): { data: TypedArray; type: ScalarType } {
  const type = SCALAR_TYPES.find((candidate) => data instanceof ARRAY_OF[candidate]) ?? "u8";
  return { data: data instanceof Uint8ClampedArray ? bytesIn(data) : data, type };
}

function fromNested(
  value: unknown,
  type: ScalarType,
  role: string,
  convert: typeof toDatum,
): HostArray {
  const shape: number[] = [];
  for (let inner = value; isNested(inner) && shape.length <= 16; inner = inner[0]) {
    shape.push(inner.length);
  }
  if (shape.length === 0 && !["number", "bigint", "boolean"].includes(typeof value)) {
    throw new TypeError(
      `${role} must be an array, a typed array or { data, shape }, but is ${shown(value)}.`,
    );
  }

  const rows: Row[] = [];
  function descend(row: unknown, axis: number): void {
    if (!isNested(row) || row.length !== shape[axis]) {
      throw new TypeError(
        `${role} is ragged: it has shape ${shown(shape)} at first, and then ${
          shown(row)
        } along axis ${axis}.`,
      );
    }
    if (axis === shape.length - 1) rows.push(row);
    else for (let k = 0; k < row.length; k++) descend(row[k], axis + 1);
  }
  if (shape.length > 0) descend(value, 0);
  else rows.push([value]);

  const itemRole = `An item of ${role.replace(/^./, (c) => c.toLowerCase())}`;
  const plain = new PlainRows(Object(value), rows, type, (item) => convert(item, type, itemRole));
  return {
    data: plain.read(),
    type,
    offset: 0,
    strides: rowMajorStrides(shape),
    shape,
    plain: shape.length > 0 ? plain : undefined,
  };
}

/** Nested plain arrays of `shape`, whose items `item` gives by their row-major position. */
export function nestedArrays<T>(shape: readonly number[], item: (position: number) => T): unknown {
  let position = 0;
  const build = (axis: number): unknown =>
    axis === shape.length
      ? item(position++)
      : Array.from({ length: shape[axis] }, () => build(axis + 1));
  return build(0);
}
