// Accesses whose pattern across the iterations of a parallel loop makes passes reorder, tile or join
// them. Each varies in ways that must stop that.

import { isFloat, tensor } from "../types.ts";
import { both, braced, itemwise, lines, operation, pair, snapped, tamed } from "./code.ts";
import {
  along,
  anyNumberType,
  combined,
  extentsOf,
  newLocal,
  reserved,
  sometimesGuarded,
  source,
} from "./operands.ts";
import { assigned, plus, read } from "./places.ts";
import { store } from "./statements.ts";

export function gridIdiom(g, cx) {
  g = g.part("grid idiom");
  const hasRows = cx.loop.counters.length > 1;
  const make = g.oneOf(
    [3, () => records],
    [2.5, () => spread],
    [2, () => redBlack],
    [hasRows && 7, () => product],
    [hasRows && 3, () => transpose],
    [hasRows && 1.5, () => rowSums],
  );
  return make(g, cx, anyNumberType(g));
}

/** Loads and stores, in any order, of a few cells that lie side by side. */
function records(g, cx, type) {
  const [{ counters }, extents] = [cx.loop, extentsOf(cx)];
  const count = g.pick([3, 2, 4, 4, 5, 8]);
  const member = g.oneOf([1, () => {
    const at = reserved(g, cx, { type, shape: extents.with(-1, count * extents.at(-1)) });
    return (k) => at(...counters.with(-1, plus(`${count} * ${counters.at(-1)}`, k)));
  }], [count <= 4 && 2, () => {
    const at = reserved(g, cx, { type: tensor(type, count), shape: extents, layout: "rows" });
    return (k) => {
      const whole = at(...counters);
      return { ...whole, type, path: [k], ti: `${whole.ti}[${k}]` };
    };
  }]);
  const [seen, declaration] = newLocal(g, cx, type);
  const mixed = (k) => combined(g, cx, type, seen, read(member(k)));
  const steps = g.list(2, 4, (g) => {
    g = g.part("members");
    const first = g.below(count);
    const run = Array.from({ length: 1 + g.below(count - first) }, (_, k) => first + k);
    const [isStore, isReversed] = [g.chance(0.5), g.chance(0.3)];
    const accesses = (isReversed ? run.toReversed() : run).map((k) =>
      isStore ? store(member(k), mixed(g.below(count))) : both`${seen} = ${mixed(k)};`
    );
    return sometimesGuarded(g, cx, lines(accesses));
  });
  return lines(declaration, steps);
}

/** Gives a function that adds to a cell of a new memory, and one that reads a term to add. */
function sums(g, cx, wanted, shape) {
  const type = wanted === "f16" ? "f32" : wanted;
  const at = reserved(g, cx, { type, shape, isSum: isFloat(type) || undefined });
  const terms = source(g, cx, type, extentsOf(cx));
  return (indices) => {
    const [place, term] = [at(...indices), snapped(type, terms(...cx.loop.counters))];
    const addition = pair(both`${place.ti} += ${term}`, assigned(place, term, itemwise(type, "+")));
    return sometimesGuarded(g, cx, both`${addition};`);
  };
}

/** Additions to the cells around the iteration's own, as in the adjoint of a stencil. */
function spread(g, cx, type) {
  const hasSlices = g.chance(0.3);
  const add = sums(g, cx, type, [...hasSlices ? [3] : [], ...extentsOf(cx)]);
  const time = `(${cx.draft.parameter(g, "i32")} & 3)`;
  return lines(g.list(2, 5, (g) => {
    g = g.part("neighbour");
    const near = cx.loop.counters.map((counter) =>
      plus(g.chance(0.04) ? `2 * ${counter}` : counter, g.pick([0, 1, -1, 0, 1, -1, 2, 40, -30]))
    );
    return add([...hasSlices ? [plus(time, g.pick([0, 0, -1]))] : [], ...near]);
  }));
}

/** Additions to a cell that is the same along a row, or else along a column. */
function rowSums(g, cx, type) {
  const axis = g.chance(0.2) ? -1 : 0;
  const add = sums(g, cx, type, [extentsOf(cx).at(axis)]);
  return lines(g.list(1, 2, (g) => add([plus(cx.loop.counters.at(axis), g.pick([0, 0, 1]))])));
}

/** Every other cell from its neighbours, in place. */
function redBlack(g, cx, type) {
  const [{ counters }, at] = [cx.loop, reserved(g, cx, { type, shape: extentsOf(cx) })];
  const beside = (step) => read(at(...counters.with(-1, plus(counters.at(-1), step))));
  const update = store(at(...counters), combined(g, cx, type, beside(g.pick([-1, -3])), beside(1)));
  const [seen, declaration] = newLocal(g, cx, type);
  const readBack = g.chance(0.2) ? both`${seen} = ${beside(0)};` : [];
  const test = `if ((${counters.join(" + ")} & 1) === ${g.below(2)})`;
  return lines(declaration, braced(test, update, readBack));
}

/** A product of matrices, whose sum is in a local or in the result's cell. */
function product(g, cx, type) {
  const [[i, j], [rows, columns]] = [cx.loop.counters.slice(-2), extentsOf(cx).slice(-2)];
  const length = g.pick([33, 40, 20, 64, 270]);
  const [a, b] = [[rows, length], [length, columns]].map((shape) => source(g, cx, type, shape));
  const added = (sum, k) => {
    const term = combined(g, cx, type, a(i, k), b(g.chance(0.1) ? `${k} + ${i}` : k, j));
    return tamed(cx, type, operation(type, "+", sum, term));
  };
  if (g.chance(0.4)) {
    const cell = reserved(g, cx, { type, shape: extentsOf(cx) })(...cx.loop.counters);
    return along(g, cx, length, (k) => store(cell, added(read(cell), k)));
  }
  const [sum, declaration] = newLocal(g, cx, type);
  const step = (k, within) => sometimesGuarded(g, within, both`${sum} = ${added(sum, k)};`);
  return lines(declaration, along(g, cx, length, step));
}

/** A copy in which the source, the target or both have their axes in reverse. */
function transpose(g, cx, type) {
  const [from, to] = g.pick([[true, false], [false, true], [true, true]]).map((isReversed) => {
    const ordered = (items) => isReversed ? items.toReversed() : items;
    return reserved(g, cx, { type, shape: ordered(extentsOf(cx)) })(...ordered(cx.loop.counters));
  });
  return store(to, g.chance(0.3) ? combined(g, cx, type, read(to), read(from)) : read(from));
}
