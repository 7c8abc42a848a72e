/**
 * A term is what an expression stands for while a kernel is lowered. Only the scalars inside a term
 * reach the IR; the rest exists only at compile time.
 *
 * @module
 */

import type { Plane } from "../ir/layout.ts";
import type { Origin, Value } from "../ir/nodes.ts";
import type { Interval } from "../ir/operator_rules.ts";
import type { AtomicOperator } from "../ir/operators.ts";
import type { Datum, ScalarType } from "../ir/scalar.ts";
import { constant } from "../ir/values.ts";
import { byMember, type DataType, describeShape } from "./data_type.ts";

/** A number known at compile time. It keeps full precision until its use gives it a type. */
export interface Literal {
  readonly kind: "literal";
  readonly value: Datum;
  readonly isFloat: boolean;
}

export type Rounding = "floor" | "ceil" | "trunc";

export interface Scalar {
  readonly kind: "scalar";
  readonly value: Value;
  /** Set for a float that is known to have no fraction. */
  readonly isWhole?: boolean;
  /** For a float made from integers, as by `a / b`: computes its rounding exactly, in integers. */
  readonly rounded?: (rounding: Rounding) => Scalar;
  /** For a sum or product of whole floats, which may have been rounded: its exact value. */
  readonly exact?: Exact;
  /** Set for integer arithmetic that has probably wrapped around. */
  readonly wraps?: Wraparound;
  /** For a captured number that changes between calls. It takes its type as a literal does. */
  readonly live?: LiveNumber;
}

/** The exact value of a whole float, which `semantics/whole_floats.ts` computes. */
export interface Exact {
  /** Emits code for the number modulo 2³², as an `i32`. */
  lowBits(): Value;
  /** If no product went into the float, it is exact whenever it is below 2²⁴. */
  readonly hasProduct: boolean;
  /** The length of the chain of operations whose code has not been emitted yet. */
  readonly depth?: number;
}

/** Integer arithmetic that may have wrapped around. */
export interface Wraparound {
  readonly at: Origin;
  readonly type: ScalarType;
  /** What the result would be if it did not wrap. */
  readonly estimate: Estimate;
  /** Set for a product of unknown numbers that wraps only if they are large. */
  readonly isUnlikely?: boolean;
}

/** The range that a value probably lies in. */
export interface Estimate {
  readonly range: Interval;
  /** Set if it depends on a number whose range is unknown, and was assumed to be typical. */
  readonly isGuess: boolean;
  /** The product of the constants that this unknown number is multiplied by. */
  readonly scale: number;
}

/** A captured number that is passed to the kernel at each call. */
export interface LiveNumber {
  /** Its value at the call that compiles the kernel, which decides its type. */
  readonly sample: Literal;
  readonly name: string;
  evaluate(): Datum;
  as(type: ScalarType): Value;
  /** A number that the host computes from this one, and perhaps others. */
  derive(evaluate: () => Datum, isFloat: boolean): Scalar;
}

export type Numeric = Literal | Scalar;

/** A scalar that can be assigned: a local, a cell, or a choice between those. */
export interface Place {
  readonly kind: "place";
  readonly type: ScalarType;
  /** Whether other iterations can reach it, so that `+=` must be atomic. */
  readonly isShared: boolean;
  readonly isLocal: boolean;
  read(): Scalar;
  write(value: Numeric): void;
  /** Updates it atomically, and gives the old value. */
  atomic(operator: AtomicOperator, value: Numeric): Scalar;
}

/** A vector, or a matrix row by row. */
export interface Tensor<Item = Numeric | Place> {
  readonly kind: "tensor";
  readonly shape: readonly number[];
  readonly items: readonly Item[];
}

export interface Struct {
  readonly kind: "struct";
  readonly members: ReadonlyMap<string, Term>;
  /** Set when the members have the types that a `ti.types.struct` gave them. */
  readonly isDeclared?: boolean;
}

/** An array literal, which serves as a tuple, a vector or a matrix. */
export interface List {
  readonly kind: "list";
  readonly items: readonly Term[];
}

/** A string that includes values which are known only at run time. */
export interface Text {
  readonly kind: "text";
  readonly parts: readonly (string | Value)[];
}

/** A string, `undefined`, or a captured object or function. */
export interface Host {
  readonly kind: "host";
  readonly value: unknown;
  /** For `undefined`: why there is no value, in words for an error message. */
  readonly absence?: string;
  /** If set, any use of this term is refused with this message. */
  readonly fault?: string;
  /** For a node of a layout: a loop over it yields a vector even in one dimension. */
  readonly isGrouped?: boolean;
  /** For a captured object: where to note what is read from it. */
  readonly captured?: CaptureRecord;
}

/** Records what lowering reads from a captured object, so that a later change can be noticed. */
export interface CaptureRecord {
  /** Notes that a member is read, and gives the record for that member. */
  member(key: string): CaptureRecord;
  /** Notes that the code depends on which members the object has. */
  noteKeys(): void;
  /** Notes that the code depends on which object this is. */
  pin(): void;
  toTerm(name?: string): Term;
}

/** A function. Only lowering can call one, so `lower/functions.ts` declares the rest of it. */
export interface FunctionTerm {
  readonly kind: "closure" | "builtin";
  /** For a built-in: the object that it stands for, whose properties it has. */
  readonly host?: object;
}

/** A field or array, perhaps with its first indices given. */
export interface Grid {
  readonly kind: "grid";
  readonly name: string;
  readonly element: DataType;
  /** One for each component of the element. */
  readonly planes: readonly Plane[];
  readonly indices: readonly Value[];
  /** The field that this stands for, whose properties it has. */
  readonly host?: object;
}

/** What `for…of` can run over: `[begin, end]` for each axis, or the cells of a grid. */
export interface Range {
  readonly kind: "range";
  readonly over: readonly (readonly [Numeric, Numeric])[] | Grid;
  /** Yields a vector even in one dimension. */
  readonly isGrouped?: boolean;
}

export type Term =
  | Numeric
  | Place
  | Tensor
  | Struct
  | List
  | Text
  | Host
  | FunctionTerm
  | Grid
  | Range;

/** The key of the method that gives the term for one of our own objects, such as a field. */
export const AS_TERM: unique symbol = Symbol("titano.term");

export const NOTHING: Host = { kind: "host", value: undefined };

/** A term that may be discarded, but whose use is refused with the message `fault`. */
export const unusable = (fault: string, absence?: string): Host => ({ ...NOTHING, fault, absence });

export function literal(value: Datum, isFloat: boolean = false): Literal {
  const isFraction = typeof value === "number" && !Number.isSafeInteger(value);
  return { kind: "literal", value, isFloat: isFloat || isFraction };
}

export const scalar = (value: Value, isWhole?: boolean): Scalar => ({
  kind: "scalar",
  value,
  isWhole,
});
export const truth = (holds: boolean): Scalar => scalar(constant("bool", Number(holds)));
export const list = (items: readonly Term[]): List => ({ kind: "list", items });

export function tensor<Item>(shape: readonly number[], items: readonly Item[]): Tensor<Item> {
  return { kind: "tensor", shape, items };
}

export function vector<Item>(items: readonly Item[]): Tensor<Item> {
  return tensor([items.length], items);
}

export const isNumeric = (term: Term): term is Numeric =>
  term.kind === "literal" || term.kind === "scalar";

export const isAbsent = (term: Term): boolean => term.kind === "host" && term.value == null;

/** The value of a number that is known at compile time. */
export function knownValue(term: Term): Datum | undefined {
  if (term.kind === "literal") return term.value;
  return term.kind === "scalar" && term.value.op === "constant" ? term.value.value : undefined;
}

export function rowsOf<Item>({ shape: [rows, columns], items }: Tensor<Item>): Tensor<Item>[] {
  return Array.from(
    { length: rows },
    (_, r) => vector(items.slice(r * columns, (r + 1) * columns)),
  );
}

/** A term of `type` from one item for each of its components. */
export function assemble(type: DataType, items: readonly (Numeric | Place)[]): Term {
  if (type.kind === "scalar") return items[0];
  if (type.kind === "tensor") return tensor(type.shape, items);
  const members = byMember(type.members, items)
    .map(([name, member, own]) => [name, assemble(member, own)] as const);
  if (type.isTuple) return list(members.map(([, member]) => member));
  return { kind: "struct", members: new Map(members), isDeclared: true };
}

/** The term with each scalar or place in it replaced. */
export function mapLeaves(term: Term, replace: (leaf: Numeric | Place) => Numeric | Place): Term {
  switch (term.kind) {
    case "literal":
    case "scalar":
    case "place":
      return replace(term);
    case "tensor":
      return tensor(term.shape, term.items.map(replace));
    case "list":
      return list(term.items.map((item) => mapLeaves(item, replace)));
    case "struct": {
      const members = [...term.members].map(([name, m]) => [name, mapLeaves(m, replace)] as const);
      return { ...term, members: new Map(members) };
    }
    default:
      return term;
  }
}

export function leavesOf(term: Term): (Numeric | Place)[] {
  const leaves: (Numeric | Place)[] = [];
  mapLeaves(term, (leaf) => (leaves.push(leaf), leaf));
  return leaves;
}

/** Words for a term in a message, such as "a vector of 3". */
export function describe(term: Term): string {
  switch (term.kind) {
    case "literal":
      return "a number";
    case "scalar":
    case "place":
      return (term.kind === "place" ? term : term.value).type === "bool" ? "a boolean" : "a number";
    case "tensor":
      return `a ${describeShape(term.shape)}`;
    case "struct":
      return `a struct { ${[...term.members.keys()].join(", ")} }`;
    case "list":
      return `an array of ${term.items.length}`;
    case "text":
      return "a string";
    case "closure":
    case "builtin":
      return "a function";
    case "grid":
      return `the ${term.host ? "field" : "array"} ${term.name}`;
    case "range":
      return "a range";
    case "host":
      return term.absence ? `undefined (${term.absence})` : describeHost(term.value);
  }
}

export function describeHost(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return `an array of ${value.length}`;
  const kind = typeof value === "object" ? value.constructor?.name ?? "Object" : typeof value;
  return `${/^[aeio]/i.test(kind) ? "an" : "a"} ${kind === "Object" ? "object" : kind}`;
}
