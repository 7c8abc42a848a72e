/** The two kinds of `FunctionTerm`, with what is needed to call them. */

import type { ast, FunctionNode } from "../source/syntax.ts";
import type { FunctionTerm, Term } from "../terms.ts";
import type { Lowering } from "./lowering.ts";
import type { Binding, Scope } from "./scope.ts";

/** A function written inside the code being lowered. */
export interface Closure extends FunctionTerm {
  readonly kind: "closure";
  readonly node: FunctionNode;
  readonly scope: Scope;
}

/** A function that the compiler implements. */
export interface Builtin extends FunctionTerm {
  readonly kind: "builtin";
  readonly name: string;
  /** How an argument is passed, if not by value: as places, as any reference, or even as a slice. */
  readonly passing?: (position: number) => "places" | "reference" | "slice" | undefined;
  /** The fewest and most arguments. */
  readonly arity: readonly [number, number];
  readonly call: (cx: Lowering, args: Term[], options: CallOptions) => Term;
}

export interface CallOptions {
  readonly receiver?: Term;
  /** For the arguments that are passed by reference, the local that each is part of, if any. */
  readonly references?: ReadonlyMap<number, Binding | undefined>;
  /**
   * The name that the call uses. Extra arguments are refused only if it is the function's own name,
   * since a callback is often given more than it takes.
   */
  readonly calledAs?: string;
  /** The arguments as they are written. */
  readonly nodes?: readonly ast.AnyNode[];
}

export function closure(node: FunctionNode, scope: Scope): Closure {
  return { kind: "closure", node, scope };
}

export const isClosure = (term: Term): term is Closure => term.kind === "closure";
export const isBuiltin = (term: Term): term is Builtin => term.kind === "builtin";
