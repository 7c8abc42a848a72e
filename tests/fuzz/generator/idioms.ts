// Serial loops in the forms that passes look for or must take care over, which chance alone would
// seldom make. Each declares the local that it leaves its result in.

import { both, braced, lines, operation } from "./code.ts";
import { expression, valueAt } from "./expressions.ts";
import { extras } from "./operands.ts";
import { readableElement } from "./places.ts";
import { inner } from "./statements.ts";

export function idiom(g, cx) {
  g = g.part("idiom");
  return g.oneOf([3, () => contraction(g, cx)], [1, () => search(g, cx)], [1, () => detour(g, cx)]);
}

/** A sum of products along rows and columns. */
function contraction(g, cx) {
  const [sum, counter] = [cx.draft.name("v"), cx.draft.name("n")];
  const type = cx.draft.isTame ? "i32" : g.pick(["i32", "f32"]);
  const counters = [...cx.counters, counter, counter];
  const within = inner(cx, { counters, jumps: [], nesting: 0, depth: 0, isContracting: true });
  const [a, b] = [0, 1].map(() => valueAt(within, readableElement(g, within, type)));
  const end = g.oneOf(
    [3, () => 5 + g.below(24)],
    [1, () => `(${cx.draft.parameter(g, "i32")} & 15)`],
  );
  const step = both`${sum} = ${operation(type, "+", sum, operation(type, "*", a, b))};`;
  const head = `for (let ${counter} = ${g.pick([0, 0, 1, -1])}; ${counter} < ${end}; ${counter}++)`;
  const loop = braced(head, step, extras(g, within));
  cx.locals.push({ name: sum, type });
  return lines(`let ${sum} = ${type === "f32" ? "0.0" : "0"};`, loop);
}

/** A count of the rounds for which a test holds. */
function search(g, cx) {
  const counter = cx.draft.name("v");
  const within = inner(cx, { counters: [...cx.counters, counter], jumps: [], nesting: 0 });
  const head = both`while (${counter} < 9 && ${expression(g, within, "bool")})`;
  const step = g.pick([`${counter}++;`, `${counter} += 2;`]);
  const loop = braced(head, extras(g, inner(within)), step, extras(g, inner(within)));
  cx.locals.push({ name: counter, type: "i32" });
  return lines(`let ${counter} = ${g.pick(["0", "-1", `${cx.counters.at(-1)} & 3`])};`, loop);
}

/** A loop that only some iterations enter, each for a number of rounds of its own. */
function detour(g, cx) {
  const [trail, counter, own] = [cx.draft.name("v"), cx.draft.name("n"), cx.counters.at(-1)];
  const within = inner(cx, { counters: [...cx.counters, counter], jumps: [], nesting: 0 });
  const goesOn = `${counter} <= (${own} >> 1 & 3)`;
  const head = `for (let ${counter} = 0; ${goesOn}; ${counter} += ${g.pick([1, 2])})`;
  const loop = braced(head, `${trail} += ${counter} + 1;`, extras(g, within));
  const test = g.oneOf([2, () => `(${own} & 1) === 0`], [1, () => expression(g, cx, "bool")]);
  cx.locals.push({ name: trail, type: "i32" });
  return lines(`let ${trail} = 0;`, braced(both`if (${test})`, loop));
}
