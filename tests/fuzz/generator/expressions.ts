// Expressions of a given type. `cx.depth` is how much further they may nest.

import { bitsOf, isBig, isFloat, isInteger, isScalar, limitsOf, SCALARS } from "../types.ts";
import { aggregate, reduced } from "./aggregates.ts";
import { atWidth, both, call, cast, operation, pair, tamed } from "./code.ts";
import { anyScalar, anyScalarThat } from "./draft.ts";
import { localPlace, read, readableElement, scalarPartOf } from "./places.ts";
import { helperCall } from "./statements.ts";

const TAME_FLOATS = [1, 0, 2, -1, 0.5, -2.25, 3, 0.25, 7.75, -11];
const WILD_FLOATS = [0.1, "-0", 1e-3, -3.7, 1e4, 2147483648, -3e9, 1e-40, "Infinity", "NaN"];
const SMALL_INTEGERS = [1, 0, 2, 3, -1, 4, 5, 7, 8, -2, -7, 16, 31, 32, 33, 64, 100];

export function literal(g, cx, type) {
  if (type === "bool") return both`${pair("ti.bool", "")}(${g.chance(0.5)})`;
  if (isFloat(type)) {
    const value = g.pick(!cx.draft.isTame && g.chance(0.3) ? WILD_FLOATS : TAME_FLOATS);
    return call(`ti.${type}`, type, value);
  }
  const [lowest, highest] = limitsOf(type);
  const value = g.chance(0.2)
    ? g.pick([highest, lowest, highest - 1n, lowest + 1n, highest / 2n + 1n, highest / 3n])
    : g.pick(SMALL_INTEGERS.filter((small) => small >= lowest));
  return call(`ti.${type}`, type, isBig(type) ? `${value}n` : value);
}

/** A sum may have left the grid. */
export const valueAt = (cx, place) =>
  place.isSum ? tamed(cx, place.type, read(place)) : read(place);

const ORDERS = ["<", ">", "<=", ">=", "==", "!="];

/**
 * A test, and the context for what it guards. If it compares a counter with a bound, that has the
 * `edge`, for code whose meaning turns on just where the bound lies.
 */
export function guard(g, cx) {
  g = g.part("guard");
  if (cx.counters.length === 0 || !g.chance(0.4)) return [expression(g, cx, "bool"), cx];
  const counter = g.pick(cx.counters.slice(-3));
  const bound = g.pick([1, 2, 0, 5, ...cx.draft.shape.flatMap((n) => [n - 1, n - 2, n >> 1])]);
  const order = g.pick([...ORDERS.slice(0, 4), ...ORDERS]);
  return [`(${counter} ${order} ${bound})`, { ...cx, edge: { counter, bound } }];
}

export function nearEdge(g, { counter, bound }) {
  const near = bound + g.pick([0, 0, 1, -1]);
  return g.chance(0.3)
    ? `Math.${g.pick(["min", "max"])}(${counter}, ${near})`
    : `(${counter} ${g.pick(ORDERS)} ${near} ? 2 : 3)`;
}

function leaves(g, cx, type) {
  const from = (place) => {
    const part = scalarPartOf(g, cx, place);
    return cast(cx, valueAt(cx, part), part.type, type);
  };
  const alike = cx.locals.filter((local) => local.type === type);
  return [
    [1.5, () => literal(g, cx, type)],
    [alike.length > 0 && 4, () => from(localPlace(g.pick(alike)))],
    [cx.locals.length > 0 && 3, () => from(localPlace(g.pick(cx.locals)))],
    [cx.counters.length > 0 && 2, () => cast(cx, g.pick(cx.counters), "i32", type)],
    [3, () => from(readableElement(g, cx))],
    [1, () => from(readableElement(g, cx, type))],
    [0.7, () => cx.draft.parameter(g, type)],
    [cx.edge && 3, () => cast(cx, call("ti.i32", "", nearEdge(g, cx.edge)), "i32", type)],
  ];
}

export function expression(g, outer, type) {
  g = g.part("expression");
  const cx = { ...outer, depth: outer.depth - 1 };
  const of = (wanted = type) => expression(g, cx, wanted);
  const forms = !isScalar(type)
    ? aggregate
    : type === "bool"
    ? booleans
    : isFloat(type)
    ? floats
    : integers;
  const simple = isScalar(type) ? leaves(g, cx, type) : [];
  const compound = (weight) => outer.depth > 0 && weight;
  return g.oneOf(
    ...simple.map(([weight, make]) => [outer.depth > 0 ? weight / 2 : weight, make]),
    [isScalar(type) ? compound(20) : 20, () => forms(g, cx, type, of)],
    [compound(3), () => {
      const [test, within] = guard(g, cx);
      return both`(${test} ? ${expression(g, within, type)} : ${expression(g, within, type)})`;
    }],
    [compound(cx.calls > 0 && 1), () => helperCall(g, cx, type)],
    [compound(isScalar(type) && 2), () => {
      const from = anyScalar(g);
      return cast(cx, of(from), from, type);
    }],
  );
}

/** A right operand. A bare literal takes the type of the left one. */
function operand(g, cx, type) {
  if (!g.chance(0.3)) return expression(g, cx, type);
  const value = g.pick(isFloat(type) ? [2, 0.5, 3, 1, 4] : [1, 2, 3, 4, 7, 8, 10, 40]);
  return pair(value, isBig(type) ? `${value}n` : value);
}

/** A float beats an integer, then the wider wins, then the unsigned. */
function promoted(a, b) {
  const rank = (type) => 1000 * isFloat(type) + 2 * bitsOf(type) + (type[0] === "u");
  return rank(a) >= rank(b) ? a : b;
}

/** An operand of a type that is promoted to `type`. */
function narrower(g, cx, type) {
  const isTooLarge = (other) => cx.draft.isTame && isFloat(type) && !isFloat(other);
  const other = g.pick(
    SCALARS.filter((t) => t !== "bool" && promoted(type, t) === type && !isTooLarge(t)),
  );
  return atWidth(type, expression(g, cx, other));
}

function integers(g, cx, type, of) {
  const right = () => operand(g, cx, type);
  const named = (ti, js, ...operands) => atWidth(type, call(ti, js, ...operands));
  const as = (code) => call(`ti.${type}`, type, code);
  return g.oneOf(
    [8, () => operation(type, g.pick(["+", "-", "*", "min", "max"]), of(), right())],
    [1, () => operation(type, g.pick(["+", "-", "*"]), of(), narrower(g, cx, type))],
    [3, () => operation(type, g.pick(["&", "|", "^"]), of(), of())],
    [1, () => atWidth(type, both`${g.pick(["-", "~"])}(${of()})`)],
    [1, () => named(...g.pick([["Math.abs", "abs"], ["Math.sign", "sign"]]), of())],
    [2, () => {
      const [a, b, rounding] = [of(), right(), g.pick(["trunc", "floor", "ceil"])];
      const exact = both`quotient(${a}, ${b}, "${rounding}")`;
      return atWidth(type, pair(both`Math.${rounding}(${a} / ${b})`, exact));
    }],
    [1.5, () => {
      const [a, b] = [of(), right()];
      return atWidth(type, pair(both`${a} % ${b}`, both`rem(${a}, ${b})`));
    }],
    [1, () => named("ti.mod", "mod", of(), right())],
    [2, () => {
      const operator = g.pick(isBig(type) ? ["<<", ">>"] : ["<<", ">>", ">>>"]);
      const [a, count] = [of(), right()];
      return as(
        both`${a} ${operator} ${isBig(type) ? pair(count, both`(${count} & 63n)`) : count}`,
      );
    }],
    [0.3, () => {
      const [a, exponent] = [of(), 2 + g.below(3)];
      return atWidth(type, pair(both`${a} ** ${exponent}`, both`BigInt(${a}) ** ${exponent}n`));
    }],
    [0.3, () => as(both`Math.clz32(${of("u32")})`)],
    [0.3, () => as(both`Math.imul(${of("i32")}, ${of("u32")})`)],
    [0.5, () => as(both`${of(anyScalarThat(g, isFloat))} | 0`)],
    [["i32", "u32", "i16", "u8"].includes(type), () => reduced(g, cx, type)],
  );
}

function floats(g, cx, type, of) {
  const isWild = !cx.draft.isTame;
  const right = () => operand(g, cx, type);
  const arithmetic = (b) => tamed(cx, type, operation(type, g.pick(["+", "-", "*"]), of(), b()));
  return g.oneOf(
    [9, () => arithmetic(right)],
    [1, () => arithmetic(() => narrower(g, cx, type))],
    [2, () => operation(type, g.pick(["min", "max"]), of(), right())],
    [1, () => both`(-${of()})`],
    [3, () => both`Math.${g.pick(["abs", "floor", "ceil", "trunc", "round", "sign"])}(${of()})`],
    [isWild && 2, () => operation(type, g.pick(["/", "/", "%"]), of(), right())],
    [isWild, () => atWidth(type, both`Math.sqrt(${of()})`)],
    [isWild && 0.3, () => {
      const bits = of(`u${bitsOf(type)}`);
      return pair(both`ti.bitCast(${bits}, ti.${type})`, both`${type}.fromBits(${bits})`);
    }],
    [type !== "f16", () => reduced(g, cx, type)],
  );
}

function booleans(g, cx, _, of) {
  const order = () => g.pick(ORDERS);
  const compared = (type, b) => both`(${of(type)} ${order()} ${b(type)})`;
  const integer = () => anyScalarThat(g, isInteger);
  return g.oneOf(
    [6, () => compared(anyScalarThat(g, (t) => t !== "bool"), (type) => operand(g, cx, type))],
    [1, () => compared(integer(), () => of(integer()))],
    [cx.counters.length > 0 && 4, () => {
      const bound = g.pick([0, 1, 2, 5, ...cx.draft.shape.flatMap((n) => [n - 1, n - 2, n >> 1])]);
      return both`(${g.pick(cx.counters)} ${order()} ${bound})`;
    }],
    [2, () => both`((${of("i32")} & ${g.pick([1, 3, 2])}) === 0)`],
    [3, () => both`(${of()} ${g.pick(["&&", "||", "&&", "||", "!==", "==="])} ${of()})`],
    [1, () => both`(!${of()})`],
    [0.5, () => {
      const test = g.pick(["isNaN", "isFinite", "isInteger"]);
      return both`Number.${test}(${of(anyScalarThat(g, isFloat))})`;
    }],
  );
}

const FUNCTIONS =
  "sin cos exp log tan asin acos atan sinh cosh tanh asinh acosh atanh expm1 log2 log10 log1p cbrt sqrt"
    .split(" ");

/** A float whose last digits may differ between back ends, and so must decide nothing. */
export function approximation(g, cx, type) {
  const of = () => expression(g, { ...cx, depth: 1 }, type);
  // A GPU may ignore the sign of 0.
  const notZero = () => cx.draft.isTame ? operation(type, "+", of(), 0.125) : of();
  return atWidth(
    type,
    g.oneOf(
      [6, () => both`Math.${g.pick(FUNCTIONS.slice(0, 4))}(${of()})`],
      [4, () => both`Math.${g.pick(FUNCTIONS)}(${of()})`],
      [1, () => call("ti.rsqrt", "1 / Math.sqrt", notZero())],
      [1, () => both`Math.atan2(${notZero()}, ${of()})`],
      [1, () => both`${of()} / ${notZero()}`],
      // The error grows with the exponent, and a constant one would be multiplied out.
      [
        1,
        () =>
          both`Math.pow(${notZero()}, Math.min(Math.max(${cx.draft.parameter(g, type)}, -6), 6))`,
      ],
    ),
  );
}
