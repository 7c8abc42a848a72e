/** The object that stands for a field on the host. */

import type { TypedArray } from "../../ir/scalar.ts";
import { dataTypeOf } from "../../lang/builtins/define.ts";
import { byMember, componentsOf, nameOfType } from "../../lang/data_type.ts";
import { haveSameShape } from "../../lang/semantics/shapes.ts";
import { AS_TERM, type Term } from "../../lang/terms.ts";
import { CUSTOM_INSPECT } from "../../platform/console.ts";
import { warnOfExtraArguments } from "../ignored_arguments.ts";
import { interceptorOf } from "../kernels/interceptor.ts";
import { checkOption, shown } from "../options.ts";
import { allOf, andThen } from "../queue.ts";
import { readActive } from "../storage/active_cells.ts";
import * as bulk from "../storage/bulk.ts";
import { Column, type Derivative, Owner, registerField } from "../storage/columns.ts";
import type { Arrangement } from "../storage/dense_layout.ts";
import { placeAlone } from "../storage/layout_tree.ts";
import { readCell, writeCell } from "../storage/transfer.ts";
import { fromData, numbersIn, toDatumFor } from "../storage/values.ts";
import { Node } from "./layout_nodes.ts";
import { Staging } from "./staging.ts";
import { copyField, fillField, getElement, setElement } from "./whole_field.ts";

/** A public type object, such as `ti.vec3`. A struct's has those of its members. */
export interface TypeObject {
  readonly members?: Readonly<Record<string, TypeObject>>;
}

export const PART: unique symbol = Symbol("titano.part");

const SETS_ALL = "It sets the whole field. For a part, use set() or a kernel.";
const READS_ALL = "It reads the whole field. For a part, use get() or slice the result.";

export class HostField {
  declare readonly [PART]: bulk.Part;
  readonly #dtype: TypeObject;
  readonly #path: readonly string[];
  readonly #members = new Map<string, HostField>();
  #staging?: Staging;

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
    warnOfExtraArguments(this.parent, arguments, 1);
    const node = this[PART].columns[0].placedNode;
    const most = node.path.length;
    checkOption(
      "The number of levels",
      n,
      Number.isInteger(n) && n >= 1 && n <= most,
      `from 1 to ${most}`,
    );
    return Node.of(node).parent(n - 1);
  }

  member(name: string): HostField {
    warnOfExtraArguments(this.member, arguments, 1, "For a member of a member, call it twice.");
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
    const cast = toDatumFor(this.set, runtime.warnings);
    const data = numbersIn(given.at(-1), type, "The value").map((number, k) =>
      cast(number, columns[k].scalar, "The value")
    );
    this.#checkUsable();
    if (interceptorOf(runtime) || this.#isSparse) {
      return setElement(this, this.#dtype, indices, fromData(type, data));
    }
    runtime.queue.run(() =>
      columns.forEach((column, k) => writeCell(runtime, column, indices, data[k]))
    );
  }

  fill(value: unknown): void {
    const cure = this[PART].type.kind === "tensor"
      ? `Put a value's items in one array. ${SETS_ALL}`
      : SETS_ALL;
    warnOfExtraArguments(this.fill, arguments, 1, cure);
    const { type, columns } = this[PART];
    const numbers = numbersIn(value, type, "The value to fill with", true);
    const cast = toDatumFor(this.fill, this.#owner.runtime().warnings);
    const data = numbers.map((number, k) =>
      cast(number, columns[k].scalar, "The value to fill with")
    );
    this.#checkUsable();
    fillField(this, this.#dtype, fromData(type, data));
  }

  copyFrom(source: unknown): void {
    warnOfExtraArguments(this.copyFrom, arguments, 1, SETS_ALL);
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
    if (this.#members.size > 0 && (this.#isSparse || source.#isSparse)) {
      // Each member may have active cells of its own.
      return this.#members.forEach((member, name) => member.copyFrom(source.member(name)));
    }
    const [from, to] = [source.#starts, this.#starts];
    copyField(
      this,
      source,
      haveSameShape(from, to) ? undefined : from.map((start, axis) => start - to[axis]),
      this.#isSparse,
    );
  }

  write(data: unknown): void {
    warnOfExtraArguments(this.write, arguments, 1, SETS_ALL);
    this.#checkUsable();
    const runtime = this.#owner.runtime();
    if (!interceptorOf(runtime) && !this.#isSparse) {
      return bulk.write(this[PART], data, toDatumFor(this.write, runtime.warnings));
    }
    bulk.checkSize(bulk.leavesOf(this[PART]), "Set its cells in a kernel.");
    this.#staging ??= new Staging(this, this.#owner, (name) => this.#denseTwin(name));
    this.#staging.write(runtime, data);
  }

  async readActive(): Promise<unknown> {
    warnOfExtraArguments(this.readActive, arguments, 0);
    return await readActive(this[PART]);
  }

  async read(into?: TypedArray): Promise<unknown> {
    warnOfExtraArguments(this.read, arguments, 1, READS_ALL);
    return await bulk.read(this[PART], into);
  }

  async toArray(): Promise<unknown> {
    warnOfExtraArguments(this.toArray, arguments, 0, READS_ALL);
    return await bulk.toArray(this[PART]);
  }

  destroy(): void {
    warnOfExtraArguments(this.destroy, arguments, 0, "Destroy each field by itself.");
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

  [CUSTOM_INSPECT](): string {
    return `Field { ${this} }`;
  }

  [AS_TERM](name?: string): Term {
    const { type: element, columns } = this[PART];
    if (columns.length === this.#owner.columns.length) this.#owner.adoptName(name);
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

  #denseTwin(name: string): Owner {
    const owner = newOwner(this.#dtype, "planes", name);
    placeAlone(owner.columns, this.shape, "planes");
    return owner;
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
    if (indices.length !== shape.length || !areIntegers(indices)) {
      const wanted = `${shape.length} integer ${
        shape.length === 1 ? "index" : "indices"
      }${andMore}`;
      throw new TypeError(
        `An element of ${this.#owner.title} takes ${wanted}, but got ${shown(indices)}.`,
      );
    }
    if (indices.some((index, k) => index < starts[k] || index >= starts[k] + shape[k])) {
      const from = starts.some(Boolean) ? ` from offset ${shown(starts)}` : "";
      throw new RangeError(
        `Index ${shown(indices)} is out of range for ${this.#owner.title}, whose shape is ` +
          `${shown(shape)}${from}.`,
      );
    }
    return indices;
  }
}

const areIntegers = (items: unknown[]): items is number[] => items.every(Number.isInteger);

/**
 * Makes `x[0]` on the host throw, where it would give `undefined`. A proxy at the end of the
 * prototype chain calls this for each property that a field lacks.
 */
function refuseElement(key: string | symbol, advice: string): void {
  if (typeof key !== "string" || !/^(\[|-?\d|(value|null)$)/.test(key)) return;
  const access = key === "value" ? "x.value" : `x[${key}]`;
  throw new TypeError(
    `${access} works only in a kernel, as the data is on the device. On the host, write ${advice}.`,
  );
}
Object.setPrototypeOf(
  HostField.prototype,
  new Proxy({}, {
    get(target, key, receiver): unknown {
      refuseElement(key, "await x.get(…)");
      return Reflect.get(target, key, receiver);
    },
    set(target, key, value, receiver): boolean {
      refuseElement(key, "x.set(…, value)");
      return Reflect.set(target, key, value, receiver);
    },
  }),
);

class HostDeviceArray extends HostField {
  async gpuBuffer(): Promise<GPUBuffer> {
    warnOfExtraArguments(this.gpuBuffer, arguments, 0);
    const [column] = this[PART].columns;
    const runtime = column.owner.runtime();
    const { arch, gpuInterop } = runtime.device;
    if (!gpuInterop) throw new Error(`There is no GPUBuffer on the back end "${arch}".`);
    return await runtime.queue.run(() =>
      column.gpuBuffer = gpuInterop.share(column.storage.memory(runtime))
    );
  }
}

/** Makes a field, or a device array, that has no place in a layout yet. */
export function newOwner(
  dtype: TypeObject,
  arrangement: Arrangement,
  name?: string,
  offset?: readonly number[],
): Owner {
  const type = dataTypeOf(dtype)!;
  const owner = new Owner(type, name, offset, arrangement === "array");
  const columns = componentsOf(type).map(({ scalar, path }) => new Column(owner, scalar, path));
  owner.field = new (owner.isDeviceArray ? HostDeviceArray : HostField)(dtype, columns);
  return owner;
}
