/** Lowers `object.name` and `object[index]`. A part of something assignable is assignable too. */

import { extentOf, fixed } from "../../ir/layout.ts";
import { Refusal, type Value } from "../../ir/nodes.ts";
import { adviceOn, adviceOnMember, exampleElement, rankOf } from "../advice.ts";
import { Captured } from "../captured/captured.ts";
import { fromHost, isArrayLike, isOpaque, opened } from "../from_host.ts";
import { asIndex, refuse } from "../semantics/numbers.ts";
import { itemsOf, tryTensor, type Values } from "../semantics/shapes.ts";
import { swizzle, TENSOR_METHODS } from "../semantics/tensor_methods.ts";
import {
  assemble,
  type CaptureRecord,
  describe,
  type Grid,
  isNumeric,
  knownValue,
  leavesOf,
  list,
  literal,
  mapLeaves,
  NOTHING,
  type Numeric,
  type Place,
  scalar,
  type Tensor,
  type Term,
  vector,
} from "../terms.ts";
import { alike } from "./branches.ts";
import { invoke } from "./calls.ts";
import type { Builtin } from "./functions.ts";
import type { Lowering } from "./lowering.ts";
import { Cell, Choice, read } from "./places.ts";
import { builtinFor } from "./standard_library.ts";
import { copy, fill } from "./whole_grids.ts";

/** Says that an array argument has `.grad` only if the kernel is compiled for that very array. */
export class NeedsDeviceArray extends Refusal {
  readonly position: number;

  constructor(cx: Lowering, { name, planes }: Grid, member: string) {
    super(
      `${name} has no .${member}, as it is a host array or a GPUBuffer. Pass a ti.ndarray that ` +
        "was made with { needsGrad: true }.",
      cx.builder.at,
    );
    this.position = planes[0].position!;
  }
}

/** The most items for a run-time index, since lowering visits every item at each such index. */
const MAX_CHOICES = 4096;

/**
 * Converts a host value, or the `Captured` that records it, to a term. An unnamed field takes
 * `name`, which is what the kernel calls it.
 */
export function imported(cx: Lowering, get: () => unknown, name?: string): Term {
  let term: Term;
  try {
    const value = get();
    term = value instanceof Captured ? value.toTerm(name) : fromHost(value, name);
  } catch (error) {
    refuse(cx, error instanceof Error ? error.message : String(error));
  }
  if (term.kind !== "host") return term;
  if (isOpaque(term.value)) {
    const advice = term.value instanceof Promise
      ? "Await it first, outside the kernel."
      : "Put its data in a field or a plain array.";
    refuse(cx, `A kernel cannot use ${describe(term)}. ${advice}`);
  }
  return builtinFor(term.value) ?? term;
}

function method(name: string, arity: Builtin["arity"], call: Builtin["call"]): Builtin {
  return { kind: "builtin", name: `.${name}()`, arity, call };
}

export function memberOf(cx: Lowering, object: Term, name: string): Term {
  const found = findMember(cx, object, name);
  if (found) return found;
  refuse(cx, `There is no member ${name} on ${describe(object)}.${adviceOnMember(object, name)}`);
}

function findMember(cx: Lowering, object: Term, name: string): Term | undefined {
  switch (object.kind) {
    case "struct":
      return object.members.get(name);
    case "tensor":
      return memberOfTensor(object, name);
    case "list":
      return memberOfList(cx, object, name);
    case "grid":
      return memberOfGrid(cx, object, name);
    case "builtin":
      return object.host && name in object.host ? propertyOf(cx, object.host, name) : undefined;
    case "host":
      if (object.value === undefined || object.value === null) return undefined;
      return isArrayLike(object.value) && name !== "length"
        ? memberOfList(cx, opened(object), name)
        : propertyOf(cx, object.value, name, object.captured);
    default:
      return undefined;
  }
}

function propertyOf(cx: Lowering, object: unknown, name: string, captured?: CaptureRecord): Term {
  const get = (): unknown => captured?.member(name) ?? (object as Record<string, unknown>)[name];
  const term = imported(cx, get, name);
  const isMissing = term.kind === "host" && !(name in Object(object));
  return isMissing ? { ...term, absence: `there is no property ${name}` } : term;
}

function memberOfTensor(self: Tensor, name: string): Term | undefined {
  const known = TENSOR_METHODS.get(name);
  if (known) {
    const value = read(self) as Values;
    return method(name, known.arity, (cx, args) => known.call(cx, value, args));
  }
  if (name === "length" || name === "n") return literal(self.shape[0]);
  if (name === "m") return literal(self.shape[1] ?? 1);
  const positions = self.shape.length === 1 ? swizzle(name) : undefined;
  if (!positions?.every((position) => position < self.items.length)) return undefined;
  const items = positions.map((position) => self.items[position]);
  return items.length === 1 ? items[0] : vector(items);
}

function memberOfList(cx: Lowering, self: Term, name: string): Term | undefined {
  const items = itemsOf(self);
  if (!items) return undefined;
  const visit = (fn: Term, k: number, ...first: Term[]): Term =>
    invoke(cx, fn, [...first, read(items[k]), literal(k), self]);
  switch (name) {
    case "length":
      return literal(items.length);
    case "map":
      return method(name, [1, 1], (_, [fn]) => list(items.map((_, k) => visit(fn, k))));
    case "forEach":
      return method(name, [1, 1], (_, [fn]) => (items.forEach((_, k) => visit(fn, k)), NOTHING));
    case "reduce":
      return method(
        name,
        [items.length ? 1 : 2, 2],
        (_, [fn, initial]) =>
          items.reduce<Term | undefined>(
            (total, item, k) => total ? visit(fn, k, total) : read(item),
            initial,
          )!,
      );
  }
  const positions = items.every((item) => isNumeric(item) || item.kind === "place") &&
    swizzle(name);
  if (positions) return memberOfTensor(vector(items as Tensor["items"]), name);
  const asTensor = TENSOR_METHODS.has(name) && tryTensor(cx, read(self));
  return asTensor ? memberOfTensor(asTensor, name) : undefined;
}

function memberOfGrid(cx: Lowering, grid: Grid, name: string): Term | undefined {
  requireNoSlice(cx, grid);
  const { host, planes: [{ axes }] } = grid;
  switch (name) {
    case "shape":
      return list(
        axes.map(extentOf).map((extent) =>
          Number.isNaN(fixed(extent))
            ? scalar(cx.builder.sizeValue(extent))
            : literal(fixed(extent))
        ),
      );
    case "value":
      return axes.length === 0 ? elementOf(cx, grid) : host && findOnField(cx, grid, host, name);
    case "fill":
      return method(name, [1, 1], (cx, [value]) => fill(cx, grid, value));
    case "copyFrom":
      return method(name, [1, 1], (cx, [source]) => copy(cx, grid, source));
    default:
      if (!host && (name === "grad" || name === "dual")) throw new NeedsDeviceArray(cx, grid, name);
      return host && findOnField(cx, grid, host, name);
  }
}

function findOnField(cx: Lowering, grid: Grid, field: object, name: string): Term | undefined {
  if (!(name in field)) return undefined;
  const term = propertyOf(cx, field, name);
  if (term.kind !== "host" || typeof term.value !== "function") return term;
  const fn = term.value;
  if (name === "member" || name === "parent") {
    return method(
      name,
      [0, 1],
      (cx, args) =>
        imported(
          cx,
          () =>
            fn.apply(field, args.map((a) => a.kind === "host" ? a.value : knownValue(a) ?? NaN)),
        ),
    );
  }
  refuse(cx, `.${name}() is for the host. In a kernel, write ${exampleElement(grid)}.`);
}

export function requireNoSlice(cx: Lowering, term: Term): void {
  if (term.kind !== "grid" || term.indices.length === 0) return;
  refuse(
    cx,
    `${indexCount(term, term.indices.length)} There are no slices: write ${exampleElement(term)}.`,
  );
}

function indexCount(grid: Grid, given: number): string {
  const rank = rankOf(grid);
  return `${grid.name} has ${rank} dimension${rank === 1 ? "" : "s"}, but is given ${given} ` +
    `${given === 1 ? "index" : "indices"}.`;
}

function elementOf(cx: Lowering, { element, planes, indices }: Grid): Term {
  return assemble(element, planes.map((plane) => new Cell(cx, { plane, indices })));
}

export function itemOf(cx: Lowering, object: Term, key: Term): Term {
  if (key.kind === "host" && typeof key.value === "string") return memberOf(cx, object, key.value);
  const keys = isNumeric(key) ? [key] : tryTensor(cx, key)?.items ??
    refuse(cx, `An index must be an integer or a vector of integers, but is ${describe(key)}.`);
  if (object.kind !== "grid") {
    return keys.reduce<Term>((inner, index) => pick(cx, inner, index), object);
  }

  const grid = {
    ...object,
    indices: [...object.indices, ...keys.map((k) => asIndex(cx, k, "An index", reachOf(object)))],
  };
  if (grid.indices.length < rankOf(grid)) return grid;
  if (grid.indices.length === rankOf(grid)) return elementOf(cx, grid);
  refuse(cx, `${indexCount(grid, grid.indices.length)} Write ${exampleElement(grid)}.`);
}

/** How far from 0 a valid index can be, or NaN if only the launch knows. */
function reachOf({ planes: [{ axes }] }: Grid): number {
  return Math.max(...axes.map((axis) => Math.abs(axis.start) + fixed(extentOf(axis))));
}

function pick(cx: Lowering, object: Term, key: Numeric): Term {
  const index = asIndex(cx, key, "An index");
  const position = index.op === "constant" ? Number(index.value) : undefined;
  if (object.kind === "host" && position !== undefined && position in Object(object.value)) {
    return propertyOf(cx, object.value, String(position), object.captured);
  }
  if (object.kind === "struct" && position !== undefined) {
    return memberOf(cx, object, String(position));
  }
  const advice = isNumeric(object) || object.kind === "place"
    ? " Leave this index out."
    : adviceOn(object);
  const items = itemsOf(object) ?? refuse(cx, `Cannot index ${describe(object)}.${advice}`);
  if (position === undefined) return pickAtRunTime(cx, object, items, index);
  if (position >= 0 && position < items.length) return items[position];
  refuse(
    cx,
    `The index ${position} is out of range for ${describe(object)}. Indices start at 0, and the ` +
      `last is ${items.length - 1}.`,
  );
}

function pickAtRunTime(cx: Lowering, object: Term, items: readonly Term[], index: Value): Term {
  const { builder } = cx;
  if (items.length === 0 || items.length > MAX_CHOICES) {
    refuse(
      cx,
      `A run-time index needs 1 to ${MAX_CHOICES} items, but this is ${
        describe(object)
      }. Use a field.`,
    );
  }
  if (cx.settings.debug) {
    const isOutside = builder.op("le", items.length, builder.cast(index, "u32"));
    builder.failIf(isOutside, "Index ", index, ` is out of range for ${describe(object)}.`);
  }
  const options = alike(cx, items, "the items that this index picks from");
  const leaves = options.map(leavesOf);
  const columns = leaves[0].map((_, c) => leaves.map((option) => option[c]));
  const isOfPlaces = (column: (Numeric | Place)[]): column is Place[] =>
    column.every(({ kind }) => kind === "place");
  const numbers = columns.filter((column) => !isOfPlaces(column))
    .map((column) => column.map((leaf) => leaf.kind === "place" ? leaf.read() : leaf));
  const [remaining, picked] = [columns.values(), cx.picker.pick(index, numbers).values()];
  return mapLeaves(options[0], () => {
    const column = remaining.next().value!;
    return isOfPlaces(column) ? new Choice(cx, index, column) : picked.next().value!;
  });
}
