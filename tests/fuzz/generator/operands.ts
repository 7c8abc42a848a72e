// The memories, bounds and arithmetic that `rows.ts` and `grids.ts` make their loops from.

import { isInteger } from "../types.ts";
import { both, braced, operation, tamed } from "./code.ts";
import { anyScalarThat } from "./draft.ts";
import { expression, literal } from "./expressions.ts";
import { elementAt, read } from "./places.ts";
import { inner, statement } from "./statements.ts";

export const anyNumberType = (g) => anyScalarThat(g, (type) => type !== "bool");

/** The extents of a memory that has a cell for most iterations of the parallel loop. */
export const extentsOf = ({ loop, draft }) => loop.counters.map((_, k) => draft.shape[k] ?? 5);

/** A new memory that nothing else in the loop touches. Gives a function from indices to places. */
export function reserved(g, cx, wanted) {
  const memory = cx.draft.create(g, wanted);
  cx.loop.roles.set(memory, "reserved");
  return (...indices) => elementAt(g, memory, indices);
}

/** A new memory to read. Gives a function from indices to values. */
export function source(g, cx, type, shape) {
  const at = reserved(g, cx, { type, shape });
  return (...indices) => read(at(...indices));
}

export function combined(g, cx, type, a, b) {
  // A division makes a loop slow enough to be worth lanes, even if its sum must keep its order.
  const own = isInteger(type) ? ["^"] : cx.draft.isTame ? [] : ["/", "/"];
  const operators = ["+", "+", "-", "*", "min", "max", ...own];
  return tamed(cx, type, operation(type, g.pick(operators), a, b));
}

/** Declares a local, which the loop stores when it ends. Gives its name and its declaration. */
export function newLocal(g, cx, type) {
  const name = cx.draft.name("v");
  cx.locals.push({ name, type });
  return [name, both`let ${name} = ${literal(g, cx, type)};`];
}

export function sometimesGuarded(g, cx, code) {
  g = g.part("guarded");
  return g.chance(0.2) ? braced(both`if (${expression(g, cx, "bool")})`, code) : code;
}

/** Mostly nothing, and else any statement, which may well stop a pass. */
export function extras(g, cx, probability = 0.3) {
  g = g.part("extras");
  return g.chance(probability) ? statement(g, cx) : [];
}

/** A serial loop over about `length` cells. `body(counter, context)` gives its statements. */
export function along(g, cx, length, body) {
  g = g.part("along");
  const [k, own] = [cx.draft.name("n"), cx.loop.counters.at(-1)];
  const computed = (mask) => both`(${expression(g, { ...cx, depth: 0 }, "i32")} & ${mask})`;
  const [begin, end] = g.oneOf(
    [12, () => [0, length]],
    [4, () => [g.pick([1, -2, 0]), length + g.pick([-1, 3, 0])]],
    [2, () => [0, computed(63)]],
    [2, () => [both`${computed(15)} - 2`, computed(63)]],
    [1, () => [own, `${own} + ${length}`]],
  );
  const head = g.oneOf(
    [14, () => both`let ${k} = ${begin}; ${k} < ${end}; ${k}++`],
    [2, () => both`let ${k} = ${end} - 1; ${k} ${g.pick([">=", ">"])} ${begin}; ${k}--`],
    [1, () => both`let ${k} = ${begin}; ${k} ${g.pick(["<", "<="])} ${end}; ${k} += 3`],
  );
  const within = inner(cx, { counters: [...cx.counters, k], jumps: ["break", "continue"] });
  return braced(both`for (${head})`, body(k, within), extras(g, inner(within), 0.15));
}
