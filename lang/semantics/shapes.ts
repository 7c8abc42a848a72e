/** Converts terms to a required shape, or refuses them with the reason. */

import { adviceOn } from "../advice.ts";
import { componentsOf, type DataType, describeShape, nameOfType, product } from "../data_type.ts";
import { opened } from "../from_host.ts";
import {
  assemble,
  describe,
  isNumeric,
  literal,
  type Numeric,
  rowsOf,
  type Struct,
  type Tensor,
  tensor,
  type Term,
  vector,
} from "../terms.ts";
import { type Context, explicitCast, refuse, unified } from "./numbers.ts";

export type Values = Tensor<Numeric>;

/** Stands for a member that an object leaves out, whatever its shape. */
const LEFT_OUT = literal(0);

export function asNumber(cx: Context, term: Term, role: string = "This"): Numeric {
  if (isNumeric(term)) return term;
  const advice = term.kind === "tensor"
    ? " Pick one item, or use .sum() or .norm()."
    : adviceOn(term);
  refuse(cx, `${role} must be a number, but is ${describe(term)}.${advice}`);
}

/** The vector or matrix that a term is, or spells out as nested arrays. */
export function tryTensor(cx: Context, given: Term): Values | undefined {
  const found = spelledTensor(given);
  return found && found !== given ? tensor(found.shape, unified(cx, found.items)) : found;
}

/** Like `tryTensor`, but does not unify the items' types, so that a later cast rounds only once. */
export function spelledTensor(given: Term): Values | undefined {
  const term = opened(given);
  if (term.kind === "tensor") return term as Values;
  if (term.kind !== "list" || term.items.length === 0) return undefined;
  if (term.items.every(isNumeric)) return vector(term.items);
  const rows = term.items.map(spelledTensor);
  const columns = rows[0]?.items.length;
  if (!rows.every((row) => row?.shape.length === 1 && row.items.length === columns)) {
    return undefined;
  }
  return tensor([rows.length, columns!], rows.flatMap((row) => row!.items));
}

export function asTensor(cx: Context, term: Term, role: string, rank?: 1 | 2): Values {
  const found = tryTensor(cx, term);
  if (found && (rank === undefined || found.shape.length === rank)) return found;
  const wanted = rank === 1 ? "a vector" : rank === 2 ? "a matrix" : "a vector or matrix";
  refuse(cx, `${role} must be ${wanted}, but is ${describeMisfit(found ?? term)}.`);
}

/** Describes a term. For an array, it also names the item that keeps it from being a tensor. */
function describeMisfit(given: Term): string {
  const term = opened(given);
  const misfit = term.kind === "list" &&
    term.items.find((item) => !isNumeric(item) && !spelledTensor(item));
  return misfit ? `${describe(term)} that holds ${describeMisfit(misfit)}` : describe(given);
}

export const haveSameShape = (a: readonly number[], b: readonly number[]): boolean =>
  a.length === b.length && a.every((size, axis) => size === b[axis]);

/** Applies a function of numbers to vectors or matrices of one shape, and to numbers beside them. */
export function elementwise(
  cx: Context,
  operation: (cx: Context, ...numbers: Numeric[]) => Numeric,
  terms: readonly Term[],
): Numeric | Values {
  const operands = terms.map((term) =>
    isNumeric(term) ? term : tryTensor(cx, term) ??
      refuse(
        cx,
        `Arithmetic needs numbers, vectors or matrices, but got ${describe(term)}.${
          adviceOn(term)
        }`,
      )
  );
  const [first, ...others] = operands.filter((operand) => operand.kind === "tensor");
  if (!first) return operation(cx, ...operands as Numeric[]);
  const odd = others.find(({ shape }) => !haveSameShape(shape, first.shape));
  if (odd) {
    const hint = odd.shape.length + first.shape.length > 2
      ? " For a matrix product, use .matmul()."
      : " Give both one length, as with v.xy or ti.vec3(v, 0).";
    refuse(cx, `The shapes differ: ${describe(first)} and ${describe(odd)}.${hint}`);
  }
  const items = first.items.map((_, k) =>
    operation(
      cx,
      ...operands.map((operand) => operand.kind === "tensor" ? operand.items[k] : operand),
    )
  );
  return tensor(first.shape, items.length ? unified(cx, items) : items);
}

/** The members of a struct or object, which must be `names`. With `fills`, one left out is 0. */
export function membersNamed(
  cx: Context,
  given: Term,
  names: Iterable<string>,
  role: string,
  fills: boolean = false,
): Term[] {
  const term = opened(given);
  const wanted = [...names];
  const matches = ({ members, isDeclared }: Struct): boolean =>
    [...members.keys()].every((name) => wanted.includes(name)) &&
    (members.size === wanted.length || fills && !isDeclared);
  if (term.kind === "struct" && matches(term)) {
    return wanted.map((name) => term.members.get(name) ?? LEFT_OUT);
  }
  refuse(cx, `${role} must be a struct { ${wanted.join(", ")} }, but is ${describe(term)}.`);
}

export function itemsShaped(
  cx: Context,
  term: Term,
  shape: readonly number[],
  role: string,
): readonly Numeric[] {
  const found = spelledTensor(term);
  if (found && haveSameShape(found.shape, shape)) return found.items;
  const advice = isNumeric(term)
    ? " To fill one with a number, call its type, as in ti.vec3(0)."
    : adviceOn(term);
  refuse(
    cx,
    `${role} must be a ${describeShape(shape)}, but is ${describeMisfit(found ?? term)}.${advice}`,
  );
}

/** One number for each component of `type`. With `broadcast`, a number fills any part of it. */
export function componentsFor(
  cx: Context,
  type: DataType,
  term: Term,
  role: string,
  broadcast: boolean = false,
): readonly Numeric[] {
  if (type.kind === "scalar") return [asNumber(cx, term, role)];
  const fills = broadcast && isNumeric(term) || term === LEFT_OUT;
  if (type.kind === "tensor") {
    return fills ? Array(product(type.shape)).fill(term) : itemsShaped(cx, term, type.shape, role);
  }
  if (type.isTuple) {
    const items = itemsOf(term);
    if (items?.length !== type.members.size) {
      refuse(cx, `${role} must be ${nameOfType(type)}, but is ${describe(term)}.`);
    }
    return [...type.members.values()].flatMap((member, k) =>
      componentsFor(cx, member, items[k], `Item ${k}`)
    );
  }
  const given = fills ? undefined : membersNamed(cx, term, type.members.keys(), role, true);
  return [...type.members].flatMap(([name, member], k) =>
    componentsFor(cx, member, given?.[k] ?? term, `The member ${name}`, broadcast)
  );
}

function withComponents(cx: Context, type: DataType, numbers: readonly Numeric[]): Term {
  return assemble(
    type,
    componentsOf(type).map(({ scalar }, k) =>
      explicitCast(cx, numbers[k], scalar, type.kind === "tensor")
    ),
  );
}

/** The term as a value of `type`. */
export function converted(cx: Context, type: DataType, term: Term, role: string): Term {
  return withComponents(cx, type, componentsFor(cx, type, term, role));
}

/** Lowers a call of a type, such as `ti.vec3(x, y, z)` or `ti.f32(x)`. */
export function construct(cx: Context, type: DataType, args: readonly Term[]): Term {
  const name = nameOfType(type);
  if (type.kind !== "tensor" || args.length === 1 && isNumeric(args[0])) {
    if (args.length !== 1) refuse(cx, `${name} takes 1 argument, but got ${args.length}.`);
    if (type.kind === "scalar") {
      return elementwise(cx, (cx, a) => explicitCast(cx, a, type.scalar), args);
    }
    return withComponents(cx, type, componentsFor(cx, type, args[0], "The value", true));
  }
  const parts = args.map((arg) => isNumeric(arg) ? arg : asTensor(cx, arg, `A part of a ${name}`));
  const [rows, columns] = type.shape;
  const isMisshapen = (part: Numeric | Values): boolean =>
    part.kind === "tensor" &&
    (part.shape.length === 2
      ? !haveSameShape(part.shape, type.shape)
      : columns !== undefined && parts.length === rows && part.items.length !== columns);
  const numbers = args.flatMap((arg, k) =>
    isNumeric(arg) ? [arg] : itemsShaped(cx, arg, (parts[k] as Values).shape, "A part")
  );
  if (numbers.length !== product(type.shape) || parts.some(isMisshapen)) {
    const found = parts.map(describe).join(", ") || "nothing";
    refuse(
      cx,
      `Cannot make a ${describeShape(type.shape)} from ${found}. Give one number, or ${
        product(type.shape)
      } in all.`,
    );
  }
  return withComponents(cx, type, numbers);
}

/** What iterating over a term gives, if it is something with items. */
export function itemsOf(given: Term): readonly Term[] | undefined {
  const term = opened(given);
  if (term.kind === "tensor") return term.shape.length === 2 ? rowsOf(term) : term.items;
  return term.kind === "list" ? term.items : undefined;
}
