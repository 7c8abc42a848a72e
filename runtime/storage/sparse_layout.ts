/** Lays out a tree with sparse nodes: one storage for its fields, and one for the nodes' state. */

import { type Axis, CACHE_LINE, MAX_BUFFER_ELEMENTS, type Plane } from "../../ir/layout.ts";
import { bytesOf, type ScalarType } from "../../ir/scalar.ts";
import { cellsOf, type Pool, sizesOf, type SparseNode } from "../../ir/sparse_tree.ts";
import { scalarType } from "../../lang/data_type.ts";
import { runtimeIfAny } from "../runtime.ts";
import { earliestCreationIndex } from "./creation_order.ts";
import { Column, Owner } from "./columns.ts";
import { columnsUnder, isColumn, namesUnder, nodesIn, type Outline, roundUp } from "./outline.ts";
import { Storage } from "./storage.ts";

/** What a pool holds by default. A GPU commits all its memory at once, and a CPU only what is used. */
const DEFAULT_BYTES = { gpuFields: 2 ** 25, gpuTables: 2 ** 24, host: 2 ** 28 };

const axis = (extent: number, stride: number): Axis => ({ start: 0, digits: [{ extent, stride }] });

type Mutable<T> = { -readonly [K in keyof T]: T[K] };

/** A plane that needs `length` items in every slot. `give` receives it once it has a place. */
interface Request {
  readonly name: string;
  readonly type: ScalarType;
  readonly length: number;
  give(plane: Plane): void;
}

/** A bump allocator for the bytes of one storage. */
class Arena {
  readonly storage: Storage;
  /** The item size of the narrowest plane, whose indices reach the limit first. */
  #itemSize = 4;

  constructor(name: string, readonly owner: Owner, creationIndex: number) {
    this.storage = new Storage(name, 0, "pool", creationIndex);
  }

  /** A plane that no field owns, so that it lives as long as the tree. */
  hidden(plane: Omit<Plane, "buffer">): Plane {
    const column = new Column(this.owner, plane.type, "");
    return column.bind({ ...plane, buffer: this.storage.buffer, isUnchecked: true });
  }

  /** Allocates `length` integers, or without it a single one. */
  numbers(name: string, length?: number): Plane {
    const offsets = [this.take(4 * (length ?? 1)) / 4];
    return this.hidden({ name, type: "i32", offsets, axes: length ? [axis(length, 1)] : [] });
  }

  /** Interleaves the planes slot by slot, and gives all their bytes as a plane of words. */
  slots(requests: readonly Request[], slots: number): Plane[] {
    const stride = bytesPerSlot(requests);
    if (stride === 0) return [];
    const start = this.take(stride * slots);
    let within = 0;
    for (const { name, type, length, give } of requests) {
      const size = bytesOf(type);
      const axes = [axis(slots, stride / size), axis(length, 1)];
      give({
        name,
        type,
        buffer: this.storage.buffer,
        offsets: [(start + within) / size],
        axes,
        isUnchecked: true,
      });
      within += roundUp(length * size, 8);
    }
    this.#itemSize = Math.min(this.#itemSize, ...requests.map(({ type }) => bytesOf(type)));
    this.#checkSize();
    const axes = [axis(slots, stride / 4), axis(stride / 4, 1)];
    return [this.hidden({ name: "slots", type: "u32", offsets: [start / 4], axes })];
  }

  take(bytes: number): number {
    const start = this.storage.buffer.byteLength;
    this.storage.buffer.byteLength += roundUp(bytes, CACHE_LINE);
    this.#checkSize();
    return start;
  }

  #checkSize(): void {
    const { name, byteLength } = this.storage.buffer;
    const limit = MAX_BUFFER_ELEMENTS * this.#itemSize;
    if (byteLength <= limit) return;
    throw new RangeError(
      `The layout of ${name} needs ${byteLength} bytes, and the limit is ${limit}. ` +
        "Put a pointer node above it, or give one a lower capacity.",
    );
  }
}

const bytesPerSlot = (requests: readonly Request[]): number =>
  requests.reduce((sum, { type, length }) => sum + roundUp(length * bytesOf(type), 8), 0);

/** What the slots of one pointer hold, or the one slot above all pointers. */
interface Level {
  readonly holder?: Mutable<SparseNode>;
  readonly capacity?: number;
  readonly fields: Request[];
  readonly states: Request[];
}

export function layOutSparse(top: Outline): Map<Outline, SparseNode> {
  // This owner holds the tree's memory, and is destroyed with the tree's last field.
  const owner = new Owner(scalarType("i32"));
  owner.describeAs(() => `the layout of ${namesUnder(top)}`);
  const creationIndex = earliestCreationIndex(columnsUnder(top));
  const [fields, states] = [0, 1].map(() => new Arena(namesUnder(top), owner, creationIndex));
  owner.sparseStorages = [fields.storage, states.storage];
  const nodes = new Map<Outline, SparseNode>();
  const levels: Level[] = [{ fields: [], states: [] }];
  /** No column gets its plane until the whole tree is known to fit. */
  const assignments: (() => void)[] = [];

  function build(
    outline: Outline,
    parent: SparseNode | undefined,
    level: Level,
    above: number,
  ): SparseNode {
    const { kind, axes, extents, capacity } = outline;
    const [cells, planes] = [above * cellsOf(outline), [] as Plane[]];
    const title = (): string => `the ${kind} node of ${namesUnder(outline)}`;
    const node: Mutable<SparseNode> = {
      ...{ kind, axes, extents, parent, cells, planes, holder: level.holder, children: [] },
      title: title(),
    };
    for (const field of new Set(columnsUnder(outline).map(({ owner }) => owner))) {
      field.whenNamed(() => node.title = title());
    }
    nodes.set(outline, node);
    const length =
      { dense: 0, pointer: cells, bitmasked: Math.ceil(cells / 32), dynamic: above }[kind];
    const type = kind === "bitmasked" ? "u32" : "i32";
    if (length > 0) {
      level.states.push({
        name: kind,
        type,
        length,
        give: (plane) => node.state = states.hidden(plane),
      });
    }
    if (kind === "pointer" || kind === "dynamic") node.overflow = states.numbers("overflow");

    const inner = kind === "pointer"
      ? levels[levels.push({ holder: node, capacity, fields: [], states: [] }) - 1]
      : level;
    const innerCells = kind === "pointer" ? 1 : cells;
    for (const column of outline.children.filter(isColumn)) {
      const give = (plane: Plane): number =>
        assignments.push(() => planes.push(assignPlanes(column, node, plane, owner)));
      inner.fields.push({
        name: column.owner.name + column.path,
        type: column.scalar,
        length: innerCells,
        give,
      });
    }
    node.children = nodesIn(outline).map((child) => build(child, node, inner, innerCells));
    return node;
  }
  build(top, undefined, levels[0], 1);

  for (const level of levels) {
    const capacity = level.holder && capacityOf(level);
    const slots = capacity ? capacity + Math.ceil(capacity / 8) + 8 : 1;
    const contents = [...fields.slots(level.fields, slots), ...states.slots(level.states, slots)];
    if (level.holder) level.holder.pool = poolOn(states, capacity!, slots, contents);
  }
  for (const assign of assignments) assign();
  return nodes;
}

function capacityOf({ holder, capacity, fields, states }: Level): number {
  const all = holder!.cells * (holder!.holder?.pool?.capacity ?? 1);
  const isLazy = runtimeIfAny()?.device.capabilities.commitsMemoryLazily ?? true;
  const budget = DEFAULT_BYTES[isLazy ? "host" : fields.length > 0 ? "gpuFields" : "gpuTables"];
  // Each slot also has three numbers of the pool's own.
  const fitting = Math.floor(budget / (bytesPerSlot([...fields, ...states]) + 12));
  return capacity ?? Math.min(all, Math.max(1, fitting));
}

function poolOn(arena: Arena, capacity: number, slots: number, contents: Plane[]): Pool {
  const [owners, nextList] = ["owners", "next_list"].map((name) => arena.numbers(name, slots));
  const [count, nextCount, peak] = ["count", "next_count", "peak"].map((name) =>
    arena.numbers(name)
  );
  const list = Object.assign(arena.numbers("list", slots), { isInjective: true });
  return { capacity, slots, owners, list, count, nextList, nextCount, peak, contents };
}

/** Gives the column the plane that kernels know it by, and the one that holds its numbers. */
function assignPlanes(column: Column, node: SparseNode, stored: Plane, tree: Owner): Plane {
  const axes = [...sizesOf(node).values()].map((size, k) => ({
    ...axis(size, 0),
    start: column.owner.offset?.[k] ?? 0,
  }));
  const sparse = { node, plane: column.bind(stored) };
  column.setPlane({ type: stored.type, buffer: stored.buffer, offsets: [], axes, sparse });
  column.sparse = { ...sparse, tree };
  return stored;
}
