// Expressions with vectors, matrices and structs. Sums of floats are taken on the grid, where
// their order does not matter.

import { isFloat, isStruct, membersOf, scalarOf, shapeOf, tensor } from "../types.ts";
import { both, call, itemwise, joined, nameOf, pair, snapped, tamed } from "./code.ts";
import { expression, valueAt } from "./expressions.ts";
import { localPlace, readableElement } from "./places.ts";

const METHODS = { "+": "add", "-": "sub", "*": "mul", min: "min", max: "max" };

function constructed(g, cx, type) {
  const of = (part) => expression(g, { ...cx, depth: Math.min(cx.depth, 0) }, part);
  if (isStruct(type)) {
    const members = membersOf(type).map(([name, member]) => both`${name}: ${of(member)}`);
    return call(nameOf(type), "", both`{ ${joined(members)} }`);
  }
  const nested = ([length, ...rest]) =>
    length ? both`[${joined(Array.from({ length }, () => nested(rest)))}]` : of(scalarOf(type));
  return call(shapeOf(type).length > 1 ? "ti.Matrix" : "ti.Vector", "", nested(shapeOf(type)));
}

/** `a.name(b)`, which to the oracle is `name(scalar, a, b)`. */
function method(scalar, name, a, ...rest) {
  return pair(both`${a}.${name}(${joined(rest)})`, call(name, name, scalar, a, ...rest));
}

export function aggregate(g, cx, type, of) {
  const alike = cx.locals.filter((local) => local.type === type);
  return g.oneOf(
    [3, () => valueAt(cx, readableElement(g, cx, type))],
    [alike.length > 0 && 6, () => valueAt(cx, localPlace(g.pick(alike)))],
    [0.5, () => cx.draft.parameter(g, type)],
    [cx.depth >= -1 && 2, () => constructed(g, cx, type)],
    [cx.depth >= 0 && !isStruct(type) && 8, () => tensorOperation(g, cx, type, of)],
  );
}

function tensorOperation(g, cx, type, of) {
  const [scalar, shape] = [scalarOf(type), shapeOf(type)];
  const exact = (...shape) => snapped(scalar, of(tensor(scalar, ...shape)));
  const sum = (name, a, b) => tamed(cx, type, method(scalar, name, a, b));
  const isVector = shape.length === 1;
  return g.oneOf(
    [6, () => {
      const [operator, a, b] = [g.pick(Object.keys(METHODS)), of(), of(g.pick([type, scalar]))];
      const ti = operator.length === 1 && g.chance(0.5)
        ? both`(${a} ${operator} ${b})`
        : both`${a}.${METHODS[operator]}(${b})`;
      return tamed(cx, type, pair(ti, both`${itemwise(type, operator)}(${a}, ${b})`));
    }],
    [isVector, () => {
      const [a, order] = [of(), Array.from({ length: shape[0] }, () => g.below(shape[0]))];
      const letters = order.map((k) => "xyzw"[k]).join("");
      return pair(both`${a}.${letters}`, both`swizzle(${a}, [${order.join(", ")}])`);
    }],
    [1, () => sum("matmul", exact(shape[0], 2), exact(2, ...shape.slice(1)))],
    [isVector && shape[0] === 3, () => sum("cross", exact(3), exact(3))],
    [!isVector, () => sum("outer", exact(shape[0]), exact(shape[1]))],
    [!isVector, () => method(scalar, "transpose", of(tensor(scalar, shape[1], shape[0])))],
    [isFloat(scalar), () => call("ti.abs", "each(Math.abs)", of())],
  );
}

/** A scalar made from a vector. */
export function reduced(g, cx, scalar) {
  const type = tensor(scalar, 2 + g.below(2));
  const exact = () => snapped(type, expression(g, cx, type));
  const total = g.chance(0.5)
    ? method(scalar, "dot", exact(), exact())
    : method(scalar, "sum", exact());
  return tamed(cx, scalar, total);
}
