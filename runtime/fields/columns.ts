/** What stands behind a field: one column of scalars for each component of its element. */

import type { Plane } from "../../ir/layout.ts";
import type { ScalarType } from "../../ir/scalar.ts";
import type { DataType } from "../../lang/data_type.ts";
import { shown } from "../options.ts";
import { currentRuntime, type Runtime, runtimeIfAny } from "../runtime.ts";
import type { Node } from "./layout_tree.ts";
import type { Storage } from "./storage.ts";

/** The life of a field, which the views of its struct members share. */
export class Owner {
  readonly columns: Column[] = [];
  /** Absent for a field that was made before the first `init` and has not been used. */
  #runtime = runtimeIfAny();
  #name?: string;
  #isDestroyed = false;
  /** Destroyed, and the queue has got that far. */
  #isGone = false;

  constructor(
    readonly type: DataType,
    name: string | undefined,
    readonly offset: readonly number[] | undefined,
  ) {
    this.#name = name;
  }

  get name(): string {
    return this.#name ?? "field";
  }

  /** How messages refer to it. */
  get title(): string {
    return this.#name === undefined ? "this field" : `the field ${this.#name}`;
  }

  /** Takes the name that a kernel knows it by, if it has none. */
  adopt(name: string | undefined): void {
    this.#name ??= name;
  }

  /** The runtime to queue host work on. Throws if the field can no longer be used. */
  runtime(): Runtime {
    const runtime = currentRuntime();
    this.check(runtime, this.#isDestroyed);
    return runtime;
  }

  /** Throws unless work that is now running on `runtime` may touch the field. */
  check(runtime: Runtime, isDestroyed: boolean = this.#isGone): void {
    if (isDestroyed) throw new Error(`Cannot use ${this.title}, as it has been destroyed.`);
    if ((this.#runtime ??= runtime) === runtime) return;
    throw new Error(
      `Cannot use ${this.title}: ti.init() has freed it. Make fields after the last ti.init().`,
    );
  }

  destroy(): void {
    if (this.#isDestroyed) return;
    this.#isDestroyed = true;
    const free = (): void => {
      this.#isGone = true;
      for (const column of this.columns) {
        if (column.node?.neighbours().every(({ owner }) => owner.#isGone)) {
          column.storageIfSettled?.release();
        }
      }
    };
    if (this.#runtime) this.#runtime.queue.run(free);
    else free();
  }
}

const columnsByPlane = new WeakMap<Plane, Column>();

export class Column {
  node?: Node;
  #plane?: Plane;

  constructor(readonly owner: Owner, readonly scalar: ScalarType, readonly path: string) {
    owner.columns.push(this);
  }

  static of(plane: Plane): Column | undefined {
    return columnsByPlane.get(plane);
  }

  get placedNode(): Node {
    if (this.node) return this.node;
    const part = this.owner.columns.some(({ node }) => node)
      ? `The member ${this.path.replace(/^\.|\[.*/g, "")} of`
      : "Cannot use";
    const fault = part === "Cannot use" ? ", as it has no shape" : " has no shape";
    throw new Error(
      `${part} ${this.owner.title}${fault}. Give it one when you make it, or place it: ti.root.dense(ti.i, n).place(…).`,
    );
  }

  get plane(): Plane {
    this.placedNode.settle();
    return this.#plane!;
  }

  get storage(): Storage {
    return this.plane.buffer as Storage;
  }

  get storageIfSettled(): Storage | undefined {
    return this.#plane?.buffer as Storage | undefined;
  }

  settle(layout: Omit<Plane, "name">): void {
    const { owner, path } = this;
    this.#plane = {
      ...layout,
      get name(): string {
        return owner.name + path;
      },
    };
    columnsByPlane.set(this.#plane, this);
  }

  /** Throws unless this column can be placed with `shape`. */
  checkPlacement(shape: readonly number[], isRepeated: boolean): void {
    const { title, offset, columns } = this.owner;
    if (this.node || isRepeated) {
      throw new Error(`Cannot place ${title}, as it has a place already. Make it without a shape.`);
    }
    const other = columns.find(({ node }) => node)?.node?.shape;
    if (other && String(other) !== String(shape)) {
      throw new Error(
        `The members of ${title} must have one shape, but are given ${shown(other)} and ${
          shown(shape)
        }.`,
      );
    }
    const fits = offset?.length === shape.length &&
      offset.every((start, k) => Math.abs(start) + shape[k] < 2 ** 31);
    if (offset && !fits) {
      throw new TypeError(
        `The offset ${shown(offset)} of ${title} does not suit its shape ${shown(shape)}.`,
      );
    }
  }
}

const columnsByField = new WeakMap<object, readonly Column[]>();

export function registerField(field: object, columns: readonly Column[]): void {
  columnsByField.set(field, columns);
}

export function isField(value: unknown): boolean {
  return columnsByField.has(Object(value));
}

export function columnsOf(field: unknown, role: string): readonly Column[] {
  const columns = columnsByField.get(Object(field));
  if (columns) return columns;
  throw new TypeError(`${role} must be a field, but is ${shown(field)}.`);
}
