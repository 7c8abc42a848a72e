import { dataTypeOf } from "../../lang/builtins/define.ts";
import {
  byMember,
  componentsOf,
  type DataType,
  nameOfType,
  scalarType,
} from "../../lang/data_type.ts";
import { haveSameShape } from "../../lang/semantics/shapes.ts";
import { AS_TERM, type Term } from "../../lang/terms.ts";
import { isFloat, type TypedArray } from "../../ir/scalar.ts";
import type { GpuDevice } from "../devices/webgpu/gpu_device.ts";
import type { GpuMemory } from "../devices/webgpu/gpu_memory.ts";
import { checkOption, checkOptions, shown } from "../options.ts";
import { allOf, andThen } from "../queue.ts";
import { readActive } from "./active_cells.ts";
import * as bulk from "./bulk.ts";
import { Column, type Derivative, Owner, registerField } from "./columns.ts";
import type {
  DeviceArray,
  ElementType,
  Field,
  FieldOptions,
  RankOf,
  Shape,
} from "./field_types.ts";
import { type Arrangement, checkedShape, Node, ROOT } from "./layout_tree.ts";
import { readCell, writeCell } from "./transfer.ts";
import { fromData, numbersIn, toDatum } from "./values.ts";
import { copyField, fillField, getElement, setElement } from "./whole_field.ts";

/** A public type object, such as `ti.vec3`. A struct's has those of its members. */
interface TypeObject {
  readonly members?: Readonly<Record<string, TypeObject>>;
}

export const PART: unique symbol = Symbol("titano.part");

export class HostField {
  declare readonly [PART]: bulk.Part;
  readonly #dtype: TypeObject;
  readonly #path: readonly string[];
  readonly #members = new Map<string, HostField>();

  /** `path` holds the members that lead to it from the whole field. */
  constructor(dtype: TypeObject, columns: readonly Column[], path: readonly string[] = []) {
    const type = dataTypeOf(dtype)!;
    this.#dtype = dtype;
    this.#path = path;
    Object.defineProperty(this, PART, { value: { type, columns } });
    registerField(this, columns);
    for (const [name, , own] of type.kind === "struct" ? byMember(type.members, columns) : []) {
      const member = new HostField(dtype.members![name], own, [...path, name]);
      this.#members.set(name, member);
      const isFree = !(name in this) && name !== "then";
      if (isFree) Object.defineProperty(this, name, { value: member, enumerable: true });
    }
  }

  get dtype(): TypeObject {
    return this.#dtype;
  }

  get shape(): number[] {
    return this[PART].columns[0].placedNode.shape;
  }

  get grad(): HostField {
    return this.#derivative("grad");
  }

  get dual(): HostField {
    return this.#derivative("dual");
  }

  parent(n: number = 1): Node {
    checkOption("The number of levels", n, Number.isInteger(n) && n >= 1, "1 or more");
    return this[PART].columns[0].placedNode.parent(n - 1);
  }

  member(name: string): HostField {
    const member = this.#members.get(name);
    if (member) return member;
    throw new TypeError(
      `There is no member ${name} in ${this.#owner.title}, whose elements are ${
        nameOfType(this[PART].type)
      }.`,
    );
  }

  async get(...given: unknown[]): Promise<unknown> {
    const { type, columns } = this[PART];
    const runtime = this.#owner.runtime();
    const indices = this.#checkedIndices(given);
    if (this.#isSparse) return await getElement(this, this.#dtype, indices);
    return await runtime.queue.run(() =>
      andThen(
        allOf(columns.map((column) => readCell(runtime, column, indices))),
        (data) => fromData(type, data),
      )
    );
  }

  set(...given: unknown[]): void {
    const { type, columns } = this[PART];
    const runtime = this.#owner.runtime();
    const indices = this.#checkedIndices(given.slice(0, -1), " and a value");
    const data = numbersIn(given.at(-1), type, "The value").map((number, k) =>
      toDatum(number, columns[k].scalar, "The value")
    );
    this.#checkUsable();
    if (runtime.interceptor || this.#isSparse) {
      return setElement(this, this.#dtype, indices, fromData(type, data));
    }
    runtime.queue.run(() =>
      columns.forEach((column, k) => writeCell(runtime, column, indices, data[k]))
    );
  }

  fill(value: unknown): void {
    const { type, columns } = this[PART];
    const numbers = numbersIn(value, type, "The value to fill with", true);
    const data = numbers.map((number, k) =>
      toDatum(number, columns[k].scalar, "The value to fill with")
    );
    this.#checkUsable();
    fillField(this, this.#dtype, fromData(type, data));
  }

  copyFrom(source: unknown): void {
    if (!(source instanceof HostField)) {
      throw new TypeError(
        `copyFrom takes a field, but got ${shown(source)}. For a host array, use write.`,
      );
    }
    this.#checkUsable();
    source.#checkUsable();
    const form = (field: HostField): string =>
      bulk.leavesOf(field[PART]).map(({ path, inner }) => `${path}:${inner}`).sort().join();
    if (!haveSameShape(this.shape, source.shape) || form(this) !== form(source)) {
      throw new TypeError(`Cannot copy from ${source} to ${this}.`);
    }
    if (source === this) return;
    const [from, to] = [source.#starts, this.#starts];
    copyField(
      this,
      source,
      haveSameShape(from, to) ? undefined : from.map((start, axis) => start - to[axis]),
      this.#isSparse,
    );
  }

  write(data: unknown): void {
    this.#checkUsable();
    const runtime = this.#owner.runtime();
    const { interceptor } = runtime;
    if (!interceptor && !this.#isSparse) return bulk.write(this[PART], data);
    // Only kernels can activate cells or be seen by a tape, so the data goes by way of a field.
    bulk.checkSize(bulk.leavesOf(this[PART]), "Set its cells in a kernel.");
    const staged = create(this.#dtype, this.shape, { name: this.#owner.name }, "planes");
    try {
      runtime.interceptor = undefined;
      staged.write(data);
      runtime.interceptor = interceptor;
      this.copyFrom(staged);
    } finally {
      runtime.interceptor = interceptor;
      if (interceptor) interceptor.afterwards(() => staged.destroy());
      else staged.destroy();
    }
  }

  readActive(): Promise<unknown> {
    return readActive(this[PART]);
  }

  read(into?: TypedArray): Promise<unknown> {
    return bulk.read(this[PART], into);
  }

  toArray(): Promise<unknown> {
    return bulk.toArray(this[PART]);
  }

  destroy(): void {
    if (this[PART].columns.length < this.#owner.columns.length) {
      throw new TypeError(`This is a member of ${this.#owner.title}. Destroy the whole field.`);
    }
    this.#owner.destroy();
  }

  [Symbol.dispose](): void {
    this.destroy();
  }

  [Symbol.iterator](): never {
    throw new TypeError(
      "Only a kernel can loop over a field. On the host, use await x.toArray() or await x.read().",
    );
  }

  toString(): string {
    const { type, columns: [{ node }] } = this[PART];
    return `${this.#owner.name}: ${nameOfType(type)}, ${
      node ? `shape ${shown(node.shape)}` : "not placed"
    }`;
  }

  [Symbol.for("Deno.customInspect")](): string {
    return `Field { ${this} }`;
  }

  [AS_TERM](name?: string): Term {
    const { type: element, columns } = this[PART];
    if (columns.length === this.#owner.columns.length) this.#owner.adopt(name);
    const planes = columns.map(({ plane }) => plane);
    const shared = columns.length < this.#owner.columns.length ? name : undefined;
    return {
      kind: "grid",
      name: shared ?? this.#owner.name,
      element,
      planes,
      indices: [],
      host: this,
    };
  }

  #derivative(kind: Derivative): HostField {
    const whole = this.#owner.derivative(kind)?.field as HostField | undefined;
    if (whole) return this.#path.reduce((field, name) => field.member(name), whole);
    throw new TypeError(
      `There is no .${kind} for ${this.#owner.title}. Make it with { needsGrad: true }.`,
    );
  }

  get #owner(): Owner {
    return this[PART].columns[0].owner;
  }

  get #isSparse(): boolean {
    return this[PART].columns.some((column) => column.plane && column.sparse);
  }

  get #starts(): number[] {
    return this[PART].columns[0].plane.axes.map(({ start }) => start);
  }

  #checkUsable(): void {
    const runtime = this.#owner.runtime();
    for (const { storage } of this[PART].columns) if (runtime.queue.isIdle) storage.memory(runtime);
  }

  #checkedIndices(given: unknown[], andMore: string = ""): number[] {
    const [first] = given;
    const indices =
      given.length === 1 && typeof first === "object" && first && Symbol.iterator in first
        ? [...first as Iterable<unknown>]
        : given;
    for (const column of this[PART].columns) column.plane;
    const [shape, starts] = [this.shape, this.#starts];
    if (indices.length !== shape.length || !indices.every(Number.isInteger)) {
      throw new TypeError(
        `An element of ${this.#owner.title} takes ${shape.length} integer ind${
          shape.length === 1 ? "ex" : "ices"
        }${andMore}, but got ${shown(indices)}.`,
      );
    }
    if (
      (indices as number[]).some((index, axis) =>
        index < starts[axis] || index >= starts[axis] + shape[axis]
      )
    ) {
      const from = starts.some(Boolean) ? ` from offset ${shown(starts)}` : "";
      throw new RangeError(
        `Index ${shown(indices)} is out of range for ${this.#owner.title}, whose shape is ${
          shown(shape)
        }${from}.`,
      );
    }
    return indices as number[];
  }
}

/** Property lookups that find nothing end here, so that `x[0]` on the host is never `undefined`. */
function refuseElement(key: string | symbol, advice: string): void {
  if (typeof key !== "string" || key !== "value" && !/^(\[|-?\d)/.test(key)) return;
  const access = key === "value" ? "x.value" : `x[${key}]`;
  throw new TypeError(
    `${access} works only in a kernel, as the data is on the device. On the host, write ${advice}.`,
  );
}
Object.setPrototypeOf(
  HostField.prototype,
  new Proxy({}, {
    get: (
      target,
      key,
      receiver,
    ) => (refuseElement(key, "await x.get(…)"), Reflect.get(target, key, receiver)),
    set: (
      target,
      key,
      value,
      receiver,
    ) => (refuseElement(key, "x.set(…, value)"), Reflect.set(target, key, value, receiver)),
  }),
);

export class HostDeviceArray extends HostField {
  async gpuBuffer(): Promise<GPUBuffer> {
    const [{ owner, storage }] = this[PART].columns;
    const runtime = owner.runtime();
    const { device } = runtime;
    if (device.arch !== "webgpu") {
      throw new Error(`There is no GPUBuffer on the back end "${device.arch}".`);
    }
    return await runtime.queue.run(() =>
      (device as GpuDevice).share(storage.memory(runtime) as GpuMemory)
    );
  }
}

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
  const ownStarts = starts && [...starts];
  function newOwner(): Owner {
    const owner = new Owner(type, name, ownStarts);
    const columns = componentsOf(type).map(({ scalar, path }) => new Column(owner, scalar, path));
    const kind = arrangement === "array" ? HostDeviceArray : HostField;
    return Object.assign(owner, { field: new kind(dtype as TypeObject, columns) });
  }
  const owner = newOwner();
  const made = owner.field as HostField;
  if (needsGrad) owner.enableGradients(newOwner);
  if (shape === undefined) return made;
  const extents = checkedShape(shape);
  new Node(ROOT, extents.map((_, axis) => axis), extents, arrangement).place(made).settle();
  return made;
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
export function field(type: unknown, shape?: unknown, options: FieldOptions = {}): unknown {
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
export function ndarray(type: unknown, shape: unknown, options: FieldOptions = {}): unknown {
  checkArrayElement(checkedType(type, "An array's type"));
  return create(type, checkedShape(shape), options, "array");
}

/** Words of memory for the runtime's own use. */
export function ownColumn(name: string, words: number, arrangement: Arrangement): Column {
  const column = new Column(new Owner(scalarType("u32"), name, undefined), "u32", "");
  new Node(ROOT, [0], [words], arrangement).hold([column]);
  return column;
}

export function checkArrayElement(type: DataType): void {
  if (type.kind !== "struct") return;
  throw new TypeError(
    "An array cannot hold structs, as a host array has one number type. Use a field, or an array for each member.",
  );
}
