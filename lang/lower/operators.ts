/** JavaScript's unary and binary operators, on terms of any kind. */

import { adviceOn } from "../advice.ts";
import * as math from "../semantics/arithmetic.ts";
import * as bits from "../semantics/bitwise.ts";
import { refuse, typeOf } from "../semantics/numbers.ts";
import { elementwise } from "../semantics/shapes.ts";
import { describe, isAbsent, isNumeric, literal, scalar, type Term, truth } from "../terms.ts";
import { isSameObject, truthOf } from "./branches.ts";
import type { Lowering } from "./lowering.ts";
import { isString, joinedText } from "./text.ts";

const ARITHMETIC: Record<string, math.Binary> = {
  "+": math.add,
  "-": math.subtract,
  "*": math.multiply,
  "/": math.divide,
  "%": math.remainder,
  "**": math.power,
  "&": bits.bitAnd,
  "|": bits.bitOr,
  "^": bits.bitXor,
  "<<": bits.shiftLeft,
  ">>": bits.shiftRight,
  ">>>": bits.shiftRightUnsigned,
};

const COMPARISONS: Record<string, [math.Binary, method: string]> = {
  "<": [math.less, "lt"],
  "<=": [math.atMost, "le"],
  ">": [math.greater, "gt"],
  ">=": [math.atLeast, "ge"],
  "==": [math.equal, "eq"],
  "!=": [math.notEqual, "ne"],
};

export function applyBinary(cx: Lowering, operator: string, a: Term, b: Term): Term {
  if (operator === "+" && (isString(a) || isString(b))) return joinedText(cx, [a, b]);
  if (operator in ARITHMETIC) return elementwise(cx, ARITHMETIC[operator], [a, b]);
  const loose = operator.replace(/([=!]=)=/, "$1");
  if (!(loose in COMPARISONS)) refuseOperator(cx, operator);
  const [compare, method] = COMPARISONS[loose];
  if (isNumeric(a) && isNumeric(b)) {
    const mixes = (typeOf(cx, a) === "bool") !== (typeOf(cx, b) === "bool");
    if (operator === loose || !mixes) return compare(cx, a, b);
    refuse(cx, `${operator} never finds a boolean equal to a number. Cast one, as in ti.i32(…).`);
  }

  // Minifiers write `typeof v > "u"` for `typeof v === "undefined"`.
  const [first, second] = [a, b].map((term) => term.kind === "host" && term.value);
  if (typeof first === "string" && second === "u" && (method === "lt" || method === "gt")) {
    return truth(method === "lt" ? first < second : first > second);
  }

  const isData = (term: Term): boolean => ["tensor", "struct", "list", "text"].includes(term.kind);
  const isEquality = method === "eq" || method === "ne";
  // `==` would convert a string or an object to compare it with something of another kind.
  const converts = operator === loose && typeName(cx, a) !== typeName(cx, b);
  const isFieldAndNumber = [a, b].some(isNumeric) && [a, b].some(({ kind }) => kind === "grid");
  const isByIdentity = !isData(a) && !isData(b) && !converts && !isFieldAndNumber;
  if (isEquality && (isAbsent(a) || isAbsent(b) || isByIdentity)) {
    const same = isSameObject(a, b) || operator === loose && isAbsent(a) && isAbsent(b);
    return truth(same === (method === "eq"));
  }
  const hint = a.kind === "tensor"
    ? ` Write a.${method}(b), and then .all() or .any().`
    : adviceOn(a) || adviceOn(b);
  refuse(cx, `${operator} cannot compare ${describe(a)} with ${describe(b)}.${hint}`);
}

export function applyUnary(cx: Lowering, operator: string, a: Term): Term {
  switch (operator) {
    case "-":
      return elementwise(cx, math.negate, [a]);
    case "+":
      return elementwise(cx, math.multiply, [a, literal(1)]);
    case "~":
      return elementwise(cx, bits.bitNot, [a]);
    case "!":
      return scalar(cx.builder.not(truthOf(cx, a)));
    case "typeof":
      return { kind: "host", value: typeName(cx, a) };
    default:
      refuseOperator(cx, operator);
  }
}

function refuseOperator(cx: Lowering, operator: string): never {
  const advice = operator === "delete"
    ? "Assign a value that means none."
    : "Test outside the kernel, and capture the answer.";
  refuse(cx, `The ${operator} operator is not supported in kernels. ${advice}`);
}

function typeName(cx: Lowering, term: Term): string {
  if (term.kind === "host") return typeof term.value;
  if (term.kind === "text") return "string";
  if (!isNumeric(term)) {
    return term.kind === "closure" || term.kind === "builtin" ? "function" : "object";
  }
  const type = typeOf(cx, term);
  return type === "bool" ? "boolean" : type === "i64" || type === "u64" ? "bigint" : "number";
}
