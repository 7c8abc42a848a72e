/** The state behind a field: an owner, and a column of scalars for each component of an element. */

import type { Plane } from "../../ir/layout.ts";
import type { ScalarType } from "../../ir/scalar.ts";
import type { SparsePlacement } from "../../ir/sparse_tree.ts";
import type { DataType } from "../../lang/data_type.ts";
import { shown } from "../options.ts";
import { currentRuntime, type Runtime, runtimeIfAny } from "../runtime.ts";
import type { TreeNode } from "./layout_tree.ts";
import { Storage } from "./storage.ts";

/** The two kinds of field that hold derivatives: for reverse mode, and for forward mode. */
export type Derivative = "grad" | "dual";

const withGradients = new Set<Owner>();

/** A field's name, lifetime and derivatives, which the views of its struct members share. */
export class Owner {
  readonly columns: Column[] = [];
  /** The object that users hold. */
  field!: object;
  /** Helpers, such as staging fields, that are destroyed with it. */
  readonly companions: { destroy(): void }[] = [];
  /** For the owner that stands for a whole sparse tree: the tree's memory. */
  sparseStorages?: readonly Storage[];
  /** For a field of derivatives: whose they are, and of which kind. */
  primal?: { readonly owner: Owner; readonly kind: Derivative };
  /** For a field with `needsGrad`: gives the owner of its derivatives, made on first use. */
  #derive?: (kind: Derivative) => Owner;
  readonly #derivatives = new Map<Derivative, Owner>();
  /** Absent for a field that was made before the first `init` and has not been used. */
  #runtime = runtimeIfAny();
  #name?: string;
  #describe?: () => string;
  readonly #whenNamed: (() => void)[] = [];
  #isDestroyed = false;
  /** Set once the work that was queued before `destroy` has run. */
  #isFreed = false;

  constructor(
    readonly type: DataType,
    name?: string,
    readonly offset?: readonly number[],
    readonly isDeviceArray: boolean = false,
  ) {
    this.#name = name;
  }

  /** The fields with `needsGrad` that `runtime` can use. */
  static withGradients(runtime: Runtime): Owner[] {
    for (const owner of withGradients) {
      if ((owner.#runtime ?? runtime) !== runtime) withGradients.delete(owner);
    }
    return [...withGradients].filter(({ columns }) => columns.every(({ node }) => node));
  }

  get name(): string {
    return this.primal ? `${this.primal.owner.name}.${this.primal.kind}` : this.#name ?? "field";
  }

  get isDestroyed(): boolean {
    return this.#isDestroyed;
  }

  get needsGrad(): boolean {
    return this.#derive !== undefined;
  }

  /** `twin` makes another field like this one, with no place yet. */
  enableGradients(twin: () => Owner): void {
    withGradients.add(this);
    this.#derive = (kind) => {
      const made = Object.assign(twin(), { primal: { owner: this, kind } });
      [made.#runtime, made.#isDestroyed] = [this.#runtime, this.#isDestroyed];
      return made;
    };
  }

  derivative(kind: Derivative): Owner | undefined {
    if (this.#derive && !this.#derivatives.has(kind)) {
      this.#derivatives.set(kind, this.#derive(kind));
    }
    return this.#derivatives.get(kind);
  }

  /** How messages refer to it. */
  get title(): string {
    if (this.#describe) return this.#describe();
    return this.#name === undefined && !this.primal ? "this field" : `the field ${this.name}`;
  }

  /** Overrides `title`, for memory that users do not know as a field. */
  describeAs(title: () => string): void {
    this.#describe = title;
  }

  /** Takes the name that a kernel knows it by, if it has no name yet. */
  adoptName(name: string | undefined): void {
    if (this.primal || this.#name !== undefined || name === undefined) return;
    this.#name = name;
    for (const update of this.#whenNamed.splice(0)) update();
  }

  /** Calls `update` if the field gets a name later, so that copies of the name can follow. */
  whenNamed(update: () => void): void {
    if (this.primal) this.primal.owner.whenNamed(update);
    else if (this.#name === undefined) this.#whenNamed.push(update);
  }

  /** The runtime to queue host work on. Throws if the field can no longer be used. */
  runtime(): Runtime {
    const runtime = currentRuntime();
    this.check(runtime, this.#isDestroyed);
    runtime.captureWatches.catchUpIfCheap();
    return runtime;
  }

  /** Throws unless work that is now running on `runtime` may touch the field. */
  check(runtime: Runtime, isDestroyed: boolean = this.#isFreed): void {
    if (isDestroyed) throw new Error(`Cannot use ${this.title}, as it has been destroyed.`);
    if ((this.#runtime ??= runtime) === runtime) return;
    throw new Error(
      `Cannot use ${this.title}: ti.init() has freed it. Make fields after the last ti.init().`,
    );
  }

  destroy(): void {
    if (this.#isDestroyed) return;
    this.#isDestroyed = true;
    withGradients.delete(this);
    for (const other of [...this.#derivatives.values(), ...this.companions]) other.destroy();
    const free = (): void => {
      this.#isFreed = true;
      for (const storage of this.sparseStorages ?? []) storage.release();
      for (const { node, sparse, storageIfLaidOut } of this.columns) {
        if (!node?.columnsInTree().every(({ owner }) => owner.#isFreed)) continue;
        if (sparse) sparse.tree.destroy();
        else storageIfLaidOut?.release();
      }
    };
    if (this.#runtime) this.#runtime.queue.run(free);
    else free();
  }
}

const columnsByPlane = new WeakMap<Plane, Column>();

/** One scalar component of a field, such as the `y` of every element. */
export class Column {
  node?: TreeNode;
  /** Set once it is laid out in a sparse tree. `plane` then only gives its type and shape. */
  sparse?: SparsePlacement & { readonly tree: Owner };
  /** The buffer of a device array, once the user has taken it out. */
  gpuBuffer?: GPUBuffer;
  #plane?: Plane;
  #storage?: Storage;

  constructor(readonly owner: Owner, readonly scalar: ScalarType, readonly path: string) {
    owner.columns.push(this);
  }

  static of(plane: Plane): Column | undefined {
    return columnsByPlane.get(plane);
  }

  derivative(kind: Derivative): Column | undefined {
    return this.owner.derivative(kind)?.columns[this.owner.columns.indexOf(this)];
  }

  get placedNode(): TreeNode {
    if (this.node) return this.node;
    const { primal, columns } = this.owner;
    if (primal) {
      // Derivatives that the user has not placed get the layout of their field, in a new tree.
      const model = primal.owner.columns[columns.indexOf(this)].placedNode;
      model.twin().hold(
        columns.filter(({ node }, k) => !node && primal.owner.columns[k].node === model),
      );
      return this.node!;
    }
    const part = this.owner.columns.some(({ node }) => node)
      ? `The member ${this.path.replace(/^\.|\[.*/g, "")} of`
      : "Cannot use";
    const fault = part === "Cannot use" ? ", as it has no shape" : " has no shape";
    throw new Error(
      `${part} ${this.owner.title}${fault}. Give it one when you make it, or place it: ti.root.dense(ti.i, n).place(…).`,
    );
  }

  get plane(): Plane {
    this.placedNode.layOut();
    return this.#plane!;
  }

  get storage(): Storage {
    this.placedNode.layOut();
    return this.#storage!;
  }

  get storageIfLaidOut(): Storage | undefined {
    return this.#storage;
  }

  /** Binds a plane of the IR to this column, so that `Column.of` finds it. */
  bind(plane: Plane): Plane {
    columnsByPlane.set(plane, this);
    return plane;
  }

  /** Gives the column its plane, once its tree has been laid out. */
  setPlane(layout: Omit<Plane, "name">): Plane {
    const { owner, path } = this;
    const plane = this.#plane = { ...layout, name: owner.name + path, needsGrad: owner.needsGrad };
    owner.whenNamed(() => plane.name = owner.name + path);
    this.#storage = Storage.of(plane.buffer);
    return this.bind(plane);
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
