// Statements. Beside `depth`, for expressions, a context has:
//
// - `nesting` and `calls`: how much further blocks and helpers may nest;
// - `locals`, and `counters`, which are small integers that make good indices;
// - `jumps`: the `break` and `continue` statements that are allowed here;
// - `trace`: a local that blocks change, so that the path taken shows in the results;
// - `loop` in a parallel loop, `returns` in a helper, `isContracting` in a sum of products, and
//   `isTop` at a kernel's top level.

import { isFloat, isInteger, isScalar, isStruct, scalarOf } from "../types.ts";
import { both, braced, call, itemwise, joined, lines, operation, pair, snapped } from "./code.ts";
import { anyType } from "./draft.ts";
import { approximation, expression, guard, nearEdge, valueAt } from "./expressions.ts";
import { reduction, scatter, ticket } from "./folds.ts";
import { assigned, localPlace, partOf, writableElement } from "./places.ts";

/** A context whose declarations stay within it. */
export function inner(cx, changes = {}) {
  const { locals, counters, ...rest } = { ...cx, ...changes };
  return { ...rest, locals: [...locals], counters: [...counters], isTop: false };
}

function block(g, cx, changes = {}) {
  g = g.part("block");
  const within = inner(cx, { nesting: cx.nesting - 1, ...changes });
  const exit = changes.jumps && g.chance(0.5) ? [jump(g, within)] : [];
  const body = g.list(cx.trace ? 0 : 1, 2, (g) => statement(g, within));
  return [...exit, ...body, ...traced(g, within)];
}

function traced(g, { trace, edge }) {
  if (!trace || !g.chance(0.8)) return [];
  const mark = edge ? nearEdge(g, edge) : 1 + g.below(4);
  return [both`${trace} = ${operation("i32", "+", operation("i32", "*", trace, 5), mark)};`];
}

function jump(g, cx) {
  g = g.part("jump");
  return both`if (${guard(g, cx)[0]}) ${g.pick(cx.jumps)};`;
}

export function statement(g, cx) {
  g = g.part("statement");
  const variables = cx.locals.filter((local) => local.isMutable);
  const mayNest = cx.nesting > 0;
  const mayStore = !cx.returns;
  const test = () => expression(g, cx, "bool");
  return g.oneOf(
    [mayStore && (mayNest ? 3 : 7), () => assignment(g, cx, writableElement(g, cx))],
    [1, () => declaration(g, cx)],
    [variables.length > 0 && 6, () => assignment(g, cx, localPlace(g.pick(variables)))],
    [0.5, () => cellDeclaration(g, cx)],
    [cx.loop && 2, () => scatter(g, cx)],
    [cx.loop && mayStore && 1.5, () => reduction(g, cx)],
    [cx.loop && mayStore && 0.2, () => ticket(g, cx)],
    [cx.loop && mayStore && 1.2, () => {
      const type = !cx.draft.isTame && g.chance(0.25) ? "f64" : "f32";
      return store(
        writableElement(g, cx, { type, isApproximate: true }),
        approximation(g, cx, type),
      );
    }],
    [Math.min(cx.jumps.length / 2, 4), () => jump(g, cx)],
    [cx.returns && 4, () => both`if (${test()}) return ${expression(g, cx, cx.returns)};`],
    [mayNest && 3 * cx.nesting, () => {
      const [condition, within] = guard(g, cx);
      const then = braced(both`if (${condition})`, block(g, within));
      return g.chance(0.5) ? braced(both`${then} else`, block(g, within)) : then;
    }],
    [mayNest && 3 * cx.nesting, () => serialLoop(g, cx)],
    [mayNest && 0.6, () => switchStatement(g, cx)],
    [mayNest && !cx.isTop && 0.3, () => {
      const label = cx.draft.name("l");
      return braced(`${label}:`, block(g, cx, { jumps: [...cx.jumps, `break ${label}`] }));
    }],
  );
}

export function declaration(g, cx) {
  g = g.part("declaration");
  const type = anyType(g);
  const [value, name] = [expression(g, cx, type), cx.draft.name("v")];
  cx.locals.push({ name, type, isMutable: true });
  return both`let ${name} = ${value};`;
}

/** A cell that is found at run time, for accesses around it. */
function cellDeclaration(g, cx) {
  const value = call("ti.mod", "mod", expression(g, cx, "i32"), cx.draft.shape.at(-1));
  cx.counters.push(cx.draft.name("n"));
  return both`const ${cx.counters.at(-1)} = ${value};`;
}

export function store(place, plain) {
  const value = place.isSum ? snapped(place.type, plain) : plain;
  return both`${pair(both`${place.ti} = ${value}`, assigned(place, value))};`;
}

/** Stores a local where the comparison will see it. */
export function observation(g, cx, local) {
  const place = writableElement(g.part("observation"), cx, { type: local.type });
  return store(place, valueAt(cx, localPlace(local)));
}

function assignment(g, cx, place) {
  while (!isScalar(place.type) && g.chance(0.5)) place = partOf(g, cx, place);
  const { type, isSum, indices } = place;
  const value = expression(g, cx, type);
  const scalar = isStruct(type) ? "bool" : scalarOf(type);
  // On an element, `+=` is atomic, and so may round in another order.
  const isFree = isFloat(scalar) && !cx.draft.isTame && !(indices && cx.loop) && !isSum;
  const operators = isInteger(scalar) ? "+-*&|^" : isFree ? "+-*/" : isSum ? "+-" : "";
  if (!operators || !g.chance(0.5)) return store(place, value);
  const [operator, step] = [g.pick(operators), isSum ? snapped(type, value) : value];
  const oracle = assigned(place, step, itemwise(type, operator));
  return both`${pair(both`${place.ti} ${operator}= ${step}`, oracle)};`;
}

/** Every loop ends within a few trips, whose number may differ between iterations. */
function serialLoop(g, cx) {
  const [counter, label] = [cx.draft.name("n"), cx.draft.name("l")];
  const bound = (usual) =>
    g.chance(0.3)
      ? both`(${expression(g, { ...cx, depth: 0 }, "i32")} & 3)`
      : usual + g.pick(usual ? [0, 0, 1, -1, 2, 3, -3] : [0, 0, 0, 1, -1]);
  const labelled = cx.jumps.filter((jump) => jump.includes(" "));
  const jumps = [...labelled, "break", "continue", `break ${label}`, `continue ${label}`];
  const counters = [...cx.counters, counter];
  const loop = (head) => braced(both`${label}: ${head}`, block(g, cx, { jumps, counters }));
  const test = () => expression(g, inner(cx, { depth: 1, counters }), "bool");
  const range = () => call("ti.range", "range", bound(0), bound(3));
  return g.oneOf(
    [
      4,
      () => loop(both`for (let ${counter} = ${bound(0)}; ${counter} < ${bound(3)}; ${counter}++)`),
    ],
    [1, () => {
      const step = g.pick([`${counter}--`, `${counter} -= 2`]);
      return loop(both`for (let ${counter} = ${bound(2)}; ${counter} >= 0; ${step})`);
    }],
    [!cx.isTop && 2, () => loop(both`for (const ${counter} of ${range()})`)],
    [
      !cx.isTop,
      () => loop(both`for (const ${counter} of ${pair("ti.static(ti.", "(")}range(-1, 2)))`),
    ],
    [2, () => lines(`let ${counter} = 0;`, loop(both`while (${counter}++ < 5 && ${test()})`))],
    [
      1,
      () =>
        lines(`let ${counter} = 0;`, both`${loop("do")} while (++${counter} < 4 && ${test()});`),
    ],
  );
}

function switchStatement(g, cx) {
  const subject = both`${expression(g, { ...cx, depth: 1 }, "i32")} & 3`;
  const jumps = [...cx.jumps.filter((jump) => jump !== "break"), "break"];
  const labels = g.pick([["case 0:", "case 1:", "default:"], ["case 2:", "default:", "case 1:"]]);
  const cases = g.list(2, 3, (g) => {
    g = g.part("case");
    return [statement(g, inner(cx, { nesting: 0, jumps })), g.chance(0.4) ? "" : "break;"];
  });
  return braced(both`switch (${subject})`, cases.map((body, k) => braced(labels[k], body)));
}

/** Defines a helper, and calls it. In a parallel loop it may scatter, which shows if it ran. */
export function helperCall(g, cx, type) {
  const { draft } = cx;
  const locals = [];
  const operands = g.list(1, 2, (g) => {
    g = g.part("operand");
    const type = anyType(g);
    locals.push({ name: draft.name("v"), type, isMutable: true });
    return expression(g, { ...cx, depth: Math.min(cx.depth, 1) }, type);
  });
  const [name, parameters] = [draft.name("h"), locals.map((local) => local.name).join(", ")];
  const within = {
    ...inner(cx, { locals, counters: [], jumps: [], depth: 1, nesting: 1 }),
    calls: cx.calls - 1,
    returns: type,
    trace: undefined,
    edge: undefined,
    loop: cx.loop && { ...cx.loop, counters: [] },
  };
  const body = g.list(1, 2, (g) => statement(g, within));
  const result = both`return ${expression(g, within, type)};`;
  draft.helpers.push(both`${braced(`const ${name} = (${parameters}) =>`, body, result)};`);
  return both`${name}(${joined(operands)})`;
}
