/** Calls. Every function that is not built in is inlined. */

import type { Block } from "../../ir/nodes.ts";
import { checkArity } from "../semantics/host_values.ts";
import { refuse } from "../semantics/numbers.ts";
import {
  type AnyFunction,
  type ast,
  type FunctionNode,
  isWrittenInClassOf,
  parseFunction,
  rootOf,
} from "../source/syntax.ts";
import { describe, isAbsent, list, NOTHING, type Term, unusable } from "../terms.ts";
import { assign, noteWrite, placesOf } from "./assignments.ts";
import { declare, declareReference } from "./declarations.ts";
import {
  evaluate,
  evaluateAll,
  listed,
  member,
  outcomeOf,
  reference,
  SKIPPED,
} from "./expressions.ts";
import { type Builtin, type CallOptions, isBuiltin, isClosure } from "./functions.ts";
import { isMeantForCaller } from "./hazard_checks.ts";
import { type Flow, jumpOutOf, withJumpTarget } from "./jumps.ts";
import { localsLike } from "./locals.ts";
import type { Lowering } from "./lowering.ts";
import { requireNoSlice } from "./members.ts";
import { placesIn, read } from "./places.ts";
import { type Binding, Scope } from "./scope.ts";
import { builtinFor } from "./standard_library.ts";
import { lowerBlock } from "./statements.ts";
import { STATIC } from "./static.ts";

/** Low enough that inlining a simple recursion does not overflow the compiler's own stack. */
const MAX_CALL_DEPTH = 128;

export function evaluateCall(cx: Lowering, node: ast.CallExpression): Term {
  const { callee } = node;
  const isMethod = callee.type === "MemberExpression" && !listed(cx, callee);
  const receiver = isMethod ? reference(cx, callee.object) : undefined;
  const fn = receiver ? member(cx, receiver, callee as ast.MemberExpression) : evaluate(cx, callee);
  if (fn === SKIPPED || node.optional && isAbsent(fn)) return SKIPPED;
  if (
    fn.kind !== "builtin" && fn.kind !== "closure" &&
    typeof (fn as { value?: unknown }).value !== "function"
  ) {
    refuse(
      cx,
      `${cx.textOf(callee)} is ${describe(fn)}, and not a function, so it cannot be called.`,
    );
  }
  if (isBuiltin(fn) && fn.call === STATIC.call) cx.staticCalls.add(node);
  const references = new Map<number, Binding | undefined>();
  const args = evaluateAll(cx, node.arguments, (argument, position) => {
    const passing = isBuiltin(fn) ? fn.passing?.(position) : undefined;
    if (passing === undefined) return evaluate(cx, argument);
    if (passing === "places") {
      const target = placesOf(cx, argument);
      const isLocalNumber = argument.type === "Identifier" && target.kind === "place" &&
        target.isLocal;
      if (isLocalNumber && cx.captures.usesLists) {
        refuse(
          cx,
          `A minifier cannot see that this call changes ${argument.name}, so a kernel with a ` +
            "scope list cannot make it. Write an assignment such as +=, or use a field.",
        );
      }
      noteWrite(cx, node, argument, target);
      return target;
    }
    if (passing === "slice") return reference(cx, argument);
    const binding = cx.scope.find(rootOf(argument)?.name ?? "");
    references.set(position, binding?.aliasOf ?? binding);
    const term = reference(cx, argument);
    cx.at(argument, () => requireNoSlice(cx, term));
    return term;
  });
  return invoke(cx, fn, args, {
    receiver,
    references,
    calledAs: cx.textOf(callee),
    nodes: node.arguments,
  });
}

export function invoke(cx: Lowering, fn: Term, args: Term[], options: CallOptions = {}): Term {
  if (isBuiltin(fn)) {
    const given = options.calledAs ? args : args.slice(0, fn.arity[1]);
    checkCount(cx, fn.name, fn.arity, given.length);
    return fn.call(cx, given, options);
  }
  const caller = cx.builder.at;
  if (isClosure(fn)) {
    const { frame } = fn.scope;
    const receiver = fn.node.type === "ArrowFunctionExpression" ? frame.receiver : options.receiver;
    const scope = new Scope(fn.node, { source: frame.source, receiver, caller }, fn.scope);
    return inline(cx, fn, fn.node, scope, args, options);
  }
  if (fn.kind !== "host" || typeof fn.value !== "function") {
    refuse(cx, `Cannot call ${describe(fn)}.`);
  }
  const builtin = builtinFor(fn.value);
  if (builtin) return invoke(cx, builtin, args, options);
  const { source, node } = parseFunction(fn.value as AnyFunction, caller);
  // An arrow function's own `this` cannot be seen. The receiver serves if its class wrote it.
  const { receiver: given } = options;
  const isOwn = node.type !== "ArrowFunctionExpression" ||
    given?.kind === "host" && isWrittenInClassOf(given.value, source);
  const scope = new Scope(node, { source, receiver: isOwn ? given : undefined, caller });
  return inline(cx, fn, node, scope, args, options);
}

function checkCount(cx: Lowering, name: string, arity: Builtin["arity"], given: number): void {
  const fault = checkArity(name, arity, given);
  if (fault) refuse(cx, fault);
}

function inline(
  cx: Lowering,
  fn: Term,
  node: FunctionNode,
  scope: Scope,
  args: Term[],
  options: CallOptions,
): Term {
  const name = node.id?.name || fn.kind === "host" && scope.frame.source.name || "This function";
  if (cx.callDepth >= MAX_CALL_DEPTH) {
    refuse(
      cx,
      `Calls nest more than ${MAX_CALL_DEPTH} deep here. Functions are inlined, so recursion must ` +
        "end at compile time, by a test on constants. Otherwise write a loop.",
    );
  }
  // Types have been stripped, so `b?: number` looks required. A missing argument is therefore
  // refused only where it is used.
  const hasRest = node.params.at(-1)?.type === "RestElement";
  if (!hasRest && options.calledAs === name && args.length > node.params.length) {
    checkCount(cx, name, [node.params.length, node.params.length], args.length);
  }
  const shared = [...args.keys()].filter((k) =>
    args[k].kind === "struct" && options.nodes?.[k] && !options.references?.has(k) &&
    isMeantForCaller(cx, options.nodes[k], node, k)
  );
  return cx.with({ scope, isTopLevel: false, callDepth: cx.callDepth + 1 }, () => {
    if (node.type === "FunctionExpression" && node.id) {
      scope.bind(node.id.name, { term: fn, declaration: node.id, isConstant: true });
    }
    bindParameters(cx, name, node, args, options.references);
    for (const k of shared) {
      cx.hazards.writes.noteShared(
        placesIn(scope.find((node.params[k] as ast.Identifier).name)!.term),
      );
    }
    return lowerBody(cx, name, node);
  });
}

export function bindParameters(
  cx: Lowering,
  name: string,
  node: FunctionNode,
  args: readonly Term[],
  references?: CallOptions["references"],
): void {
  if (node.async || node.generator) {
    cx.at(
      node,
      () =>
        refuse(
          cx,
          `${
            node.async ? "An async" : "A generator"
          } function is not supported in kernels. Write a plain one.`,
        ),
    );
  }
  node.params.forEach((parameter, k) => {
    const absence = `${name} was called with ${args.length} of its ${node.params.length} arguments`;
    if (parameter.type === "RestElement") {
      const rest = list(args.slice(k));
      const areReferences = rest.items.length > 0 &&
        rest.items.every((_, n) => references?.has(k + n));
      if (areReferences) declareReference(cx, parameter.argument, rest, references!.get(k));
      else declare(cx, parameter.argument, read(rest), { isParameter: true });
    } else if (references?.has(k)) declareReference(cx, parameter, args[k], references.get(k));
    else {
      const value = args[k] ? read(args[k]) : { ...NOTHING, absence };
      declare(cx, parameter, value, { isParameter: true });
    }
  });
}

/** Lowers a function's body and gives its result. `convert` sees each value that it returns. */
export function lowerBody(
  cx: Lowering,
  name: string,
  { body }: FunctionNode,
  convert: (value: Term) => Term = (value) => value,
): Term {
  const { builder } = cx;
  if (body.type !== "BlockStatement") {
    // `(p) => p.mass = 1` is meant as a statement, although it has a value.
    const statement = body.type === "AssignmentExpression" && body.left.type === "MemberExpression"
      ? body
      : undefined;
    return cx.at(body, () => convert(cx.with({ statement }, () => outcomeOf(cx, body))));
  }

  let result: Term | undefined;
  let declarations: Block = [];
  let isIncomplete = false;
  const [block, flow] = builder.compute(() => {
    const home = builder.depth;
    function deliver(returned: Term | undefined): void {
      if (!returned) return void (isIncomplete = true);
      const value = convert(returned);
      // A first return that no run-time test guards is the only one, and needs no locals.
      if (!result && builder.depth === home) return void (result = value);
      if (!result) {
        requireData(cx, value);
        [declarations, result] = builder.compute(() => localsLike(cx, body, "result", value));
      }
      assign(cx, result, value, "the result");
    }
    let inner: Flow;
    cx.with(
      { targets: [] },
      () =>
        withJumpTarget(
          cx,
          { kind: "function", labels: [], deliver },
          () => inner = lowerBlock(cx, body),
        ),
    );
    return inner!;
  });
  builder.splice(declarations);
  builder.splice(block);
  if (!result) return { ...NOTHING, absence: `${name} returns nothing` };
  if (flow.continues || isIncomplete) {
    return unusable(
      `Not every path through ${name} returns a value, and a kernel has no undefined at run ` +
        "time. Return one on each, such as -1 for none.",
      `not every path through ${name} returns a value`,
    );
  }
  return read(result);
}

/**
 * Closures, strings and ranges refer to values of the branch that made them, so cannot leave it.
 */
function requireData(cx: Lowering, term: Term): void {
  if (term.kind === "list") term.items.forEach((item) => requireData(cx, item));
  if (term.kind === "struct") term.members.forEach((member) => requireData(cx, member));
  if (term.kind !== "closure" && term.kind !== "text" && term.kind !== "range") return;
  refuse(cx, `Cannot return ${describe(term)} under a run-time test. Return the numbers it uses.`);
}

export function lowerReturn(cx: Lowering, node: ast.ReturnStatement): Flow {
  const [target] = cx.targets;
  const value = node.argument ? evaluate(cx, node.argument) : undefined;
  const [leave, flow] = cx.builder.compute(() => jumpOutOf(cx, target, "return"));
  target.deliver!(value?.kind === "host" && value.value === undefined ? undefined : value);
  cx.builder.splice(leave);
  return flow;
}
