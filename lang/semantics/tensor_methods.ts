/** The methods of vectors and matrices, for kernels and the host alike. */

import { MAX_ITEMS } from "../data_type.ts";
import {
  describe,
  literal,
  type Numeric,
  rowsOf,
  scalar,
  tensor,
  type Term,
  vector,
} from "../terms.ts";
import * as math from "./arithmetic.ts";
import { cast, type Context, isLiteral, realType, refuse, unified, valueAs } from "./numbers.ts";
import { primitive } from "./primitives.ts";
import { atAnyScale, type ScaleFor } from "./rescaling.ts";
import { asNumber, asTensor, elementwise, haveSameShape, type Values } from "./shapes.ts";

export interface Method {
  /** The fewest and most arguments. */
  readonly arity: readonly [number, number];
  readonly call: (cx: Context, self: Values, args: Term[]) => Term;
}

const ofSelf = (call: (cx: Context, self: Values) => Term): Method => ({ arity: [0, 0], call });
const pairwise = (operation: math.Binary): Method => ({
  arity: [1, 1],
  call: (cx, self, [other]) => elementwise(cx, operation, [self, other]),
});
const reducing = (operation: math.Binary): Method =>
  ofSelf((cx, { items }) => items.reduce((a, b) => operation(cx, a, b)));
/** `v.min()` is the least item, and `v.min(w)` is `ti.min(v, w)`. */
const reducingOrPairwise = (operation: math.Binary): Method => ({
  arity: [0, 1],
  call: (cx, self, args) => (args.length ? pairwise : reducing)(operation).call(cx, self, args),
});
const logical = (operator: "and" | "or"): Method =>
  ofSelf((cx, { items }) =>
    scalar(cx.builder[operator](...items.map((a) => valueAs(cx, a, "bool"))))
  );

function sumOfProducts(cx: Context, a: readonly Numeric[], b: readonly Numeric[]): Numeric {
  return a.map((item, k) => math.multiply(cx, item, b[k])).reduce((x, y) => math.add(cx, x, y));
}

/** Integers become floats first, so that their squares and products do not wrap around. */
function asReals(cx: Context, self: Values): Values {
  if (self.items.every(isLiteral)) return self;
  const type = realType(cx, self.items);
  return tensor(self.shape, self.items.map((item) => cast(cx, item, type)));
}

function norm(cx: Context, self: Values, [given]: Term[]): Numeric {
  const { items } = asReals(cx, self);
  const epsilon = given && asNumber(cx, given, "Epsilon");
  const root = primitive("sqrt").apply;
  const times = (a: Numeric, b: Numeric): Numeric => math.multiply(cx, a, b);

  /** The operands are the items, and then epsilon if there is one. */
  function riskyProduct(operands: readonly Numeric[]): Numeric {
    const own = operands.slice(0, items.length);
    return operands.slice(items.length).reduce(
      (a, b) => math.add(cx, a, b),
      sumOfProducts(cx, own, own),
    );
  }

  function scaled(operands: readonly Numeric[], scaleFor: ScaleFor): Numeric[] {
    const [own, padding] = [operands.slice(0, items.length), operands.slice(items.length)];
    const scale = scaleFor([...own, ...padding.map((x) => root(cx, math.absolute(cx, x)))]);
    const square = riskyProduct([
      ...own.map((x) => times(x, scale)),
      ...padding.map((x) => times(times(x, scale), scale)),
    ]);
    return [times(root(cx, square), math.divide(cx, literal(1), scale))];
  }

  const operands = epsilon ? [...items, epsilon] : items;
  const plain = (operands: readonly Numeric[]): Numeric[] => [root(cx, riskyProduct(operands))];
  // An epsilon must not change the type in which the items are squared.
  const isMixed = items.every(isLiteral)
    ? !operands.every(isLiteral)
    : realType(cx, operands) !== realType(cx, items);
  if (isMixed) return plain(operands)[0];
  return atAnyScale(cx, operands, { riskyProduct, safeFraction: 0.8, plain, scaled })[0];
}

function withVector(name: string, combine: (cx: Context, a: Values, b: Values) => Term): Method {
  return {
    arity: [1, 1],
    call: (cx, self, [other]) =>
      combine(
        cx,
        asTensor(cx, self, `The left side of .${name}()`, 1),
        asTensor(cx, other, `The argument of .${name}()`, 1),
      ),
  };
}

function requireSameShape(cx: Context, name: string, a: Values, b: Values): void {
  if (haveSameShape(a.shape, b.shape)) return;
  refuse(cx, `.${name}() needs vectors of one length, but got ${describe(a)} and ${describe(b)}.`);
}

function requireRoom(cx: Context, rows: number, columns: number): void {
  if (rows * columns <= MAX_ITEMS) return;
  refuse(
    cx,
    `A matrix has at most ${MAX_ITEMS} items, but this is ${rows}×${columns}. Use a field.`,
  );
}

function cross(cx: Context, a: Values, b: Values): Term {
  requireSameShape(cx, "cross", a, b);
  const area = (i: number, j: number): Numeric =>
    determinant(cx, [[a.items[i], a.items[j]], [b.items[i], b.items[j]]]);
  if (a.items.length === 2) return area(0, 1);
  if (a.items.length === 3) return vector([area(1, 2), area(2, 0), area(0, 1)]);
  refuse(cx, `.cross() needs vectors of 2 or 3, but got ${describe(a)}.`);
}

function transpose({ shape: [rows, columns = 1], items }: Values): Values {
  return tensor(
    [columns, rows],
    items.map((_, k) => items[k % rows * columns + Math.floor(k / rows)]),
  );
}

/** A vector is a row on the left and a column on the right. */
function matmul(cx: Context, left: Values, [other]: Term[]): Term {
  const right = asTensor(cx, other, "The argument of .matmul()");
  if (left.shape.at(-1) !== right.shape[0] || left.shape.length + right.shape.length < 3) {
    const advice = left.shape.length + right.shape.length < 3
      ? "For two vectors, use .dot() or .outer()."
      : "The left side needs as many columns as the right has rows.";
    refuse(cx, `Cannot multiply ${describe(left)} by ${describe(right)}. ${advice}`);
  }
  const rows = left.shape.length === 2 ? rowsOf(left) : [left];
  const columns = rowsOf(transpose(right));
  requireRoom(cx, rows.length, columns.length);
  const items = rows.flatMap((row) => columns.map((c) => sumOfProducts(cx, row.items, c.items)));
  return tensor([...left.shape.slice(0, -1), ...right.shape.slice(1)], unified(cx, items));
}

/** Cofactors take factorial time, and lose accuracy as they grow. */
const MAX_COFACTOR_SIZE = 4;

function squareRows(cx: Context, self: Values, name: string, most = Infinity): Numeric[][] {
  const [rows, columns] = self.shape;
  if (rows === columns && rows <= most) return rowsOf(self).map(({ items }) => [...items]);
  const limit = most < Infinity ? ` of up to ${most}×${most}` : "";
  refuse(cx, `.${name}() needs a square matrix${limit}, but got ${describe(self)}.`);
}

function cofactor(cx: Context, rows: Numeric[][], r: number, c: number): Numeric {
  const minor = determinant(cx, rows.toSpliced(r, 1).map((row) => row.toSpliced(c, 1)));
  return (r + c) % 2 ? math.negate(cx, minor) : minor;
}

function determinant(cx: Context, rows: Numeric[][]): Numeric {
  if (rows.length <= 1) return rows[0]?.[0] ?? literal(1);
  const terms = rows[0].map((item, c) =>
    math.multiply(cx, item, determinant(cx, rows.slice(1).map((row) => row.toSpliced(c, 1))))
  );
  return terms.reduce((sum, term, c) => (c % 2 ? math.subtract : math.add)(cx, sum, term));
}

function inverse(cx: Context, self: Values): Term {
  const matrix = squareRows(cx, asReals(cx, self), "inverse", MAX_COFACTOR_SIZE);
  const n = matrix.length;
  const rowsIn = (items: readonly Numeric[]): Numeric[][] =>
    matrix.map((_, r) => items.slice(r * n, (r + 1) * n));
  const times = (a: Numeric, b: Numeric): Numeric => math.multiply(cx, a, b);

  function plain(items: readonly Numeric[]): Numeric[] {
    const rows = rowsIn(items);
    const scale = math.divide(cx, literal(1), determinant(cx, rows));
    return rows.flatMap((_, r) => rows.map((_, c) => times(cofactor(cx, rows, c, r), scale)));
  }

  /** With diagonal R and C that equilibrate the rows and columns, A⁻¹ = C (R A C)⁻¹ R. */
  function scaled(items: readonly Numeric[], scaleFor: ScaleFor): Numeric[] {
    const R = rowsIn(items).map(scaleFor);
    const RA = rowsIn(items).map((row, r) => row.map((item) => times(item, R[r])));
    const C = RA.map((_, c) => scaleFor(RA.map((row) => row[c])));
    const inner = plain(RA.flatMap((row) => row.map((item, c) => times(item, C[c]))));
    return rowsIn(inner).flatMap((row, r) => row.map((item, c) => times(times(item, C[r]), R[c])));
  }

  const riskyProduct = (items: readonly Numeric[]): Numeric => determinant(cx, rowsIn(items));
  // A derivative divides by the determinant twice, and so needs half the range.
  const items = atAnyScale(cx, matrix.flat(), { riskyProduct, safeFraction: 0.5, plain, scaled });
  return tensor(self.shape, unified(cx, items));
}

export const TENSOR_METHODS: ReadonlyMap<string, Method> = new Map(Object.entries<Method>({
  add: pairwise(math.add),
  sub: pairwise(math.subtract),
  mul: pairwise(math.multiply),
  div: pairwise(math.divide),
  pow: pairwise(math.power),
  neg: ofSelf((cx, self) => elementwise(cx, math.negate, [self])),
  lt: pairwise(math.less),
  le: pairwise(math.atMost),
  gt: pairwise(math.greater),
  ge: pairwise(math.atLeast),
  eq: pairwise(math.equal),
  ne: pairwise(math.notEqual),
  all: logical("and"),
  any: logical("or"),
  sum: reducing(math.add),
  min: reducingOrPairwise(math.minimum),
  max: reducingOrPairwise(math.maximum),
  normSqr: ofSelf((cx, { items }) => sumOfProducts(cx, items, items)),
  norm: { arity: [0, 1], call: norm },
  normalized: {
    arity: [0, 1],
    call(cx, self, [epsilon]) {
      const length = norm(cx, self, []);
      const padded = epsilon ? math.add(cx, length, asNumber(cx, epsilon, "Epsilon")) : length;
      return elementwise(cx, math.divide, [self, padded]);
    },
  },
  dot: withVector("dot", (cx, a, b) => {
    requireSameShape(cx, "dot", a, b);
    return sumOfProducts(cx, a.items, b.items);
  }),
  cross: withVector("cross", cross),
  outer: withVector("outer", (cx, a, b) => {
    requireRoom(cx, a.items.length, b.items.length);
    const items = a.items.flatMap((x) => b.items.map((y) => math.multiply(cx, x, y)));
    return tensor([a.items.length, b.items.length], items);
  }),
  matmul: { arity: [1, 1], call: matmul },
  transpose: ofSelf((_, self) => transpose(self)),
  trace: ofSelf((cx, self) =>
    squareRows(cx, self, "trace").map((row, k) => row[k]).reduce((a, b) => math.add(cx, a, b))
  ),
  determinant: ofSelf((cx, self) =>
    determinant(cx, squareRows(cx, self, "determinant", MAX_COFACTOR_SIZE))
  ),
  inverse: ofSelf(inverse),
}));

/** A swizzle takes all its letters from one of these. */
export const SWIZZLE_LETTERS = ["xyzw", "rgba"] as const;

/** The positions that a name such as `x`, `zyx` or `bgra` picks from a vector, if it is a swizzle. */
export function swizzle(name: string): number[] | undefined {
  if (name.length < 1 || name.length > 4) return undefined;
  return SWIZZLE_LETTERS.map((letters) => [...name].map((letter) => letters.indexOf(letter)))
    .find((positions) => !positions.includes(-1));
}
