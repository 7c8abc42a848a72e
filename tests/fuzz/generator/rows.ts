// Serial loops along a row that belongs to one iteration. Passes count them, run them in lanes, drop
// their range checks, and keep their cells in variables. Each varies in ways that must stop that.

import { isInteger } from "../types.ts";
import { both, braced, call, lines, operation, pair, tamed } from "./code.ts";
import { literal } from "./expressions.ts";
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
import { plus, read } from "./places.ts";
import { store } from "./statements.ts";

export function rowIdiom(g, cx) {
  g = g.part("row idiom");
  const type = anyNumberType(g);
  const length = cx.loop.counters.length > 1 ? 5 + g.below(16) : 16 + g.below(60);
  const make = g.oneOf(
    [4, () => sweep],
    [4, () => fold],
    [2, () => updates],
    [3, () => distances],
    [1.5, () => divisions],
  );
  return make(g, cx, type, length);
}

/** A function from a position to the iteration's own cell there. A few rows run across memory. */
function ownRow(g, cx, type, length) {
  const arranged = g.chance(0.2) ? (rest, k) => [k, ...rest] : (rest, k) => [...rest, k];
  const at = reserved(g, cx, { type, shape: arranged(extentsOf(cx), length) });
  return (k) => at(...arranged(cx.loop.counters, k));
}

/** Each cell from its own value, or from a neighbour's, which makes a recurrence. */
function sweep(g, cx, type, length) {
  const [row, other] = [ownRow(g, cx, type, length), ownRow(g, cx, type, length)];
  return along(g, cx, length, (k, within) => {
    const step = () => {
      const from = read(row(plus(k, g.pick([0, 0, -1, -1, -1, 1, -2]))));
      const value = combined(g, cx, type, from, read(other(k)));
      return sometimesGuarded(g, within, store(row(plus(k, g.pick([0, 0, 0, 1]))), value));
    };
    return lines(step(), g.chance(0.15) ? step() : []);
  });
}

/** A reduction, unless the loop also shows the values on the way, or mixes operators. */
function fold(g, cx, type, length) {
  const [row, table] = [ownRow(g, cx, type, length), source(g, cx, type, [length])];
  const [total, declaration] = newLocal(g, cx, type);
  const loop = along(g, cx, length, (k, within) => {
    const clamped = both`Math.min(Math.max(${plus(k, g.pick([-1, 2]))}, 0), ${length - 1})`;
    const term = combined(g, cx, type, read(row(k)), table(g.pick([k, k, clamped, `2 * ${k}`])));
    const step = () => {
      const value = g.oneOf(
        [2, () => tamed(cx, type, operation(type, "+", total, term))],
        [2, () => combined(g, cx, type, total, term)],
        [1, () => combined(g, cx, type, term, total)],
      );
      return sometimesGuarded(g, within, both`${total} = ${value};`);
    };
    const more = g.oneOf(
      [6, () => []],
      [1, step],
      [1, () => store(row(k), total)],
      [1, () => store(row(k), term)],
    );
    return lines(step(), more);
  });
  return lines(declaration, loop);
}

/** Updates of one or two cells, which may be out of range, and of one that the counter picks. */
function updates(g, cx, type, length) {
  const [row, table] = [ownRow(g, cx, type, 2), source(g, cx, type, [length])];
  const cell = () => row(g.pick([0, 0, 1, `(${cx.loop.counters.at(-1)} & 3)`]));
  const [seen, declaration] = newLocal(g, cx, type);
  const first = cell();
  const update = (place, k) => store(place, combined(g, cx, type, read(place), table(k)));
  const body = (k, within) =>
    lines(
      sometimesGuarded(g, within, update(first, k)),
      g.oneOf(
        [4, () => []],
        [2, () => both`${seen} = ${combined(g, cx, type, seen, read(first))};`],
        [2, () => update(cell(), k)],
        [1, () => update(row(`(${k} & 1)`), k)],
      ),
    );
  if (!g.chance(0.25)) return lines(declaration, along(g, cx, length, body));
  const k = cx.draft.name("n");
  const head = both`for (let ${k} = 0; ${k} + (${read(first)} > 3 ? 5 : 0) < 9; ${k}++)`;
  return lines(declaration, braced(head, body(k, cx)));
}

/** The iteration's row against each of several others, as in a search for the nearest centroid. */
function distances(g, cx, type, length) {
  const count = g.pick([20, 3, 9, 33]);
  const [row, others] = [ownRow(g, cx, type, length), source(g, cx, type, [count, length])];
  const [best, declaration] = newLocal(g, cx, type);
  const [m, sum] = [cx.draft.name("n"), cx.draft.name("v")];
  const step = (k) => {
    const term = combined(g, cx, type, read(row(g.chance(0.1) ? `${k} + ${m}` : k)), others(m, k));
    return both`${sum} = ${tamed(cx, type, operation(type, "+", sum, term))};`;
  };
  const loop = braced(
    `for (let ${m} = 0; ${m} < ${count}; ${m}++)`,
    both`let ${sum} = ${literal(g, cx, type)};`,
    along(g, cx, length, step),
    both`${best} = ${combined(g, cx, type, best, sum)};`,
    g.chance(0.15) ? store(row(m), best) : [],
  );
  return lines(declaration, loop);
}

/** Quotients and remainders by a parameter, or by a cell. */
function divisions(g, cx, wanted) {
  const type = isInteger(wanted) ? wanted : g.pick(["i32", "u32", "i64", "u64"]);
  const [dividends, divisors] = [source(g, cx, type, extentsOf(cx)), source(g, cx, type, [4])];
  const a = dividends(...cx.loop.counters);
  const b = g.oneOf(
    [4, () => cx.draft.parameter(g, type)],
    [2, () => divisors(g.below(5))],
    [1, () => divisors(`${cx.loop.counters[0]} & 3`)],
  );
  const value = g.oneOf(
    [1, () => pair(both`${a} % ${b}`, both`rem(${a}, ${b})`)],
    [1, () => pair(both`Math.trunc(${a} / ${b})`, both`quotient(${a}, ${b}, "trunc")`)],
  );
  const [result, declaration] = newLocal(g, cx, type);
  return lines(declaration, both`${result} = ${call("", type, value)};`);
}
