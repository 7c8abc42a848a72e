// What can be read or assigned: locals, elements, and parts of them.
//
// No race can arise, as a parallel loop uses each memory in one role: it reads anywhere, or each
// iteration keeps to a cell of its own, or it only folds values in with one operator.

import { isInteger, isScalar, isStruct, membersOf, scalarOf, shapeOf, tensor } from "../types.ts";
import { both, call, joined, pair } from "./code.ts";
import { anyScalarThat } from "./draft.ts";
import { expression } from "./expressions.ts";

/** A place whose `path` leads into a local. */
export function localPlace({ name, type, isSum }) {
  return { name, type, isSum, path: [], ti: name };
}

function elementPlace(g, memory, indicesFor) {
  const { alias, type, isSum } = memory;
  const [name, shift] = alias && g.chance(0.5) ? [alias.name, alias.shift] : [memory.name, 0];
  const indices = indicesFor(shift).map((index) => both`${index}`);
  const texts = indices.map((index) => index.ti);
  const asVector = texts.length > 1 && !texts.join().includes("ti.") && g.chance(0.2);
  const selector = asVector ? `[ti.Vector([${texts.join(", ")}])]` : `[${texts.join("][")}]`;
  const ti = name + (texts.length > 0 ? selector : ".value");
  return { name, type, isSum, indices, path: [], ti };
}

export function read({ name, indices, path, ti }) {
  const whole = indices ? both`${name}.get([${joined(indices)}])` : name;
  return pair(ti, path.length > 0 ? both`item(${whole}, [${joined(path)}])` : whole);
}

/** The oracle's code that gives a place `combine(old, value)`, or else `value`. */
export function assigned({ name, indices, path }, value, combine) {
  const rest = joined([both`[${joined(path)}]`, value, ...combine ? [combine] : []]);
  if (indices) return both`${name}.set([${joined(indices)}], ${rest})`;
  return both`${name} = ${path.length > 0 || combine ? both`changed(${name}, ${rest})` : value}`;
}

/** One member, row or item. A run-time index may be out of range. */
export function partOf(g, cx, place) {
  const step = (type, ti, key) => (
    { ...place, type, ti: place.ti + ti, path: [...place.path, key] }
  );
  if (isStruct(place.type)) {
    const [name, type] = g.pick(membersOf(place.type));
    return step(type, `.${name}`, `"${name}"`);
  }
  const [length, ...rest] = shapeOf(place.type);
  const type = tensor(scalarOf(place.type), ...rest);
  const fixed = g.below(length);
  if (g.chance(0.3)) {
    // With a parameter in it, the index is no constant, which would be refused if out of range.
    const [term, unknown] = [
      expression(g, { ...cx, depth: 0 }, "i32"),
      cx.draft.parameter(g, "i32"),
    ];
    const index = both`((${term} + ${unknown}) & 3) - ${g.below(2)}`;
    return step(type, `[${index.ti}]`, index);
  }
  return step(type, rest.length === 0 && fixed % 2 ? `.${"xyzw"[fixed]}` : `[${fixed}]`, fixed);
}

export function scalarPartOf(g, cx, place) {
  return isScalar(place.type) ? place : scalarPartOf(g, cx, partOf(g, cx, place));
}

export const plus = (code, step) =>
  step === 0 ? code : both`${code} ${step < 0 ? "-" : "+"} ${Math.abs(step)}`;

function anyIndex(g, cx, memory, axis) {
  g = g.part("index");
  const [start, extent] = [memory.offset?.[axis] ?? 0, memory.shape[axis]];
  const { counters } = cx;
  const natural = cx.loop?.counters[axis] ?? counters.at(-1);
  const counter = () => g.pick(counters);
  const near = (code) => plus(code, g.pick([1, -1, 0, 2, -2, 1, -1, 9, -33]));
  const computed = (type) => expression(g, { ...cx, depth: cx.depth - 1 }, type);
  const wrapped = (code) => plus(call("ti.mod", "mod", code, extent), start);
  const isKnown = counters.length > 0;
  return g.oneOf(
    [isKnown && 6, () => natural],
    [1, () => start + g.below(extent + 1)],
    [isKnown && 6, () => near(natural)],
    [isKnown && 2, () => near(counter())],
    [cx.isContracting && isKnown && 80, counter],
    [cx.edge && 5, () => {
      const end = g.pick([start, start - 1, start + extent - 1, start + extent]);
      return plus(cx.edge.counter, end - cx.edge.bound);
    }],
    [isKnown, () => both`Math.min(Math.max(${near(natural)}, ${start}), ${start + extent - 1})`],
    [isKnown, () => wrapped(near(natural))],
    [isKnown, () => near(`${counter()} * ${g.pick([1, 2, -1, 3, 8])} + ${counter()}`)],
    [
      isKnown,
      () => near(g.pick([`(${natural} >> 1)`, `2 * ${natural}`, `${extent} - ${natural}`])),
    ],
    [cx.depth >= 0 && 2, () => wrapped(computed("i32"))],
    [cx.depth >= 0 && 0.7, () => {
      const type = anyScalarThat(g, isInteger);
      return call(`ti.${type}`, "", computed(type));
    }],
  );
}

export function anyElement(g, cx, memory) {
  return elementPlace(g, memory, () => memory.shape.map((_, k) => anyIndex(g, cx, memory, k)));
}

/** Indices that differ between any two iterations. */
function ownIndices(g, { counters }, memory) {
  g = g.part("own");
  return (g.chance(0.1) ? counters.toReversed() : counters).map((counter, axis) =>
    g.oneOf(
      [12, () => counter],
      [2, () => plus(counter, g.pick([1, -1, 3]))],
      [1, () => `${memory.shape[axis] - 1} - ${counter}`],
      [0.5, () => `2 * ${counter} + 1`],
    )
  );
}

function ownElement(g, cx, memory) {
  const { roles } = cx.loop;
  if (!roles.has(memory)) roles.set(memory, ownIndices(g, cx.loop, memory));
  return elementAt(g, memory, roles.get(memory));
}

/** The element at `indices`, by any of the memory's names. */
export function elementAt(g, memory, indices) {
  return elementPlace(
    g,
    memory,
    (shift) => indices.map((index) => plus(shift ? both`(${index})` : index, -shift)),
  );
}

const isOwned = (cx, memory) => Array.isArray(cx.loop?.roles.get(memory));
const hasType = (memory, type) => !type || memory.type === type;

/** An element to read, of `type` if that is given. */
export function readableElement(g, cx, type?) {
  const { roles } = cx.loop ?? {};
  const accepts = (memory) =>
    hasType(memory, type) && !memory.isApproximate &&
    (isOwned(cx, memory) ? !cx.returns : (roles?.get(memory) ?? "read") === "read");
  const memory = cx.draft.memory(g, accepts, { type });
  const mayOwn = roles && !cx.returns && !roles.has(memory) &&
    memory.shape.length === cx.loop.counters.length;
  if (isOwned(cx, memory) || mayOwn && g.chance(0.25)) return ownElement(g, cx, memory);
  roles?.set(memory, "read");
  return anyElement(g, cx, memory);
}

/** An element to assign, in a memory like `wanted`. */
export function writableElement(g, cx, wanted = {}) {
  const rank = cx.loop?.counters.length;
  const accepts = (memory) =>
    hasType(memory, wanted.type) && memory.isApproximate === wanted.isApproximate &&
    (!cx.loop || isOwned(cx, memory) || !cx.loop.roles.has(memory) && memory.shape.length === rank);
  const memory = cx.draft.memory(g, accepts, { rank, ...wanted });
  return cx.loop ? ownElement(g, cx, memory) : anyElement(g, cx, memory);
}
