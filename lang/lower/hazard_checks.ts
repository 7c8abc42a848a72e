/** Warnings about whole statements and tests, which need the syntax as well as the terms. */

import { DataFlow } from "../../ir/analysis/data_flow.ts";
import { Dependences } from "../../ir/analysis/dependence.ts";
import { hasEffect } from "../../ir/effects.ts";
import type { Block, For, Statement, Value } from "../../ir/nodes.ts";
import { accessesIn, statementsIn, writesIn } from "../../ir/walk.ts";
import { rankOf } from "../advice.ts";
import {
  assignmentsIn,
  type ast,
  type FunctionNode,
  namesIn,
  nodesIn,
  rootOf,
} from "../source/syntax.ts";
import { type Grid, leavesOf, type Term } from "../terms.ts";
import type { Lowering } from "./lowering.ts";

/** A loop with this many iterations is worth running in parallel. */
const LARGE_LOOP = 4096;

/** `block` is the code of an expression whose `result` is thrown away. */
export function checkDiscarded(cx: Lowering, node: ast.Node, block: Block, result: Term): void {
  if (!/^(Call|Binary|Unary)Expression$/.test(node.type) || leavesOf(result).length === 0) return;
  const statements = statementsIn(block);
  const own = new Set<Statement>(statements);
  const matters = (s: Statement): boolean =>
    s.op === "set" || s.op === "setItem"
      ? !own.has(s.variable)
      : s.op === "report"
      ? s.message.level === "print"
      : hasEffect(s);
  if (statements.some(matters)) return;
  cx.hazards.warn(
    "lost-write",
    "This computes a value and throws it away. Methods and functions leave their operands as " +
      "they are, so assign the result, as in v[i] = v[i].add(w).",
    cx.originOf(node),
  );
}

/** For `node ?? …`, `node === undefined` and the like, where `term` is the value of `node`. */
export function checkAbsenceTest(cx: Lowering, node: ast.Node, term: Term): void {
  const mayBeOutside = leavesOf(term).map((leaf) =>
    leaf.kind === "scalar" ? cx.hazards.elements.get(leaf.value) : undefined
  );
  if (mayBeOutside.length === 0 || !mayBeOutside.every(Boolean)) return;
  // A helper may test an optional parameter, which this call happens to give.
  const isParameter = cx.scope.find(rootOf(node as ast.AnyNode)?.name ?? "")?.isParameter;
  if (isParameter && !mayBeOutside[0]!()) return;
  cx.hazards.warn(
    "constant-test",
    `${cx.textOf(node)} comes from an element, which is never undefined in a kernel: out of ` +
      "range it is 0. Test the index itself.",
    cx.originOf(node),
  );
}

/** For an expression whose truth is tested. */
export function checkTruthTest(cx: Lowering, node: ast.Node, term: Term): void {
  if (term.kind === "struct") return checkAbsenceTest(cx, node, term);
  if (term.kind !== "grid" || rankOf(term) > 0) return;
  const text = cx.textOf(node);
  const guarded = cx.guarded && cx.guarded.start <= node.start && node.end <= cx.guarded.end;
  // `if (gain) x *= gain.value` asks whether an optional field was given.
  if (guarded && cx.textOf(cx.guarded!).includes(`${text}.value`)) return;
  cx.hazards.warn(
    "constant-test",
    `${text} is a field, which is always true. For what it holds, write ${text}.value.`,
    cx.originOf(node),
  );
}

/** Warns of a loop whose test is always true because its counter's type wraps around. */
export function warnOfEndlessLoop(cx: Lowering, test: ast.Node, type: string): void {
  cx.hazards.warn(
    "wraparound",
    `${cx.textOf(test)} is always true, as a ${type} wraps round before it gets there. Count ` +
      "in a wider or signed type, as in ti.i32(n).",
    cx.originOf(test),
  );
}

/** Names which show that the author knows the variable to be an index. */
const INDEX_NAMES = /^([ijkIJ]|_.*|i[dj]x?|index|.*(Index|Idx))$/;

/** `block` is the body of a `for…of` over `grid`, and `indices` are what the loop yields. */
export function checkIndexUse(
  cx: Lowering,
  { left, body }: ast.ForOfStatement,
  grid: Grid,
  indices: readonly Value[],
  block: Block,
): void {
  const { id } = (left as ast.VariableDeclaration).declarations[0];
  if (id.type !== "Identifier" || INDEX_NAMES.test(id.name) || !namesIn(body).has(id.name)) return;
  // A minifier's name says nothing of what the author meant.
  if (cx.mayBeMinified && id.name.length <= 2) return;
  const isIndex = (value: object): boolean => cx.hazards.indices.has(value as Value);
  if (indices.some(isIndex)) return;
  const flow = new DataFlow(block);
  const isAccess = (s: Statement): boolean => "access" in s;
  if (indices.some((index) => [...flow.forwardSlice(index, false, isAccess)].some(isIndex))) return;
  cx.hazards.warn(
    "index-as-value",
    `A loop over ${grid.name} yields indices, and ${id.name} never indexes anything. For the ` +
      `element, write ${grid.name}[${id.name}]. To count, loop over ti.range or ti.ndrange.`,
    cx.originOf(id),
  );
}

/** Whether the loops in `nest`, one for each extent, write cells and no iteration sees another's. */
export function isIndependent(nest: Block, extents: readonly Value[]): boolean {
  const loops = statementsIn(nest).filter((s): s is For => s.op === "for").slice(0, extents.length);
  const { at, body } = loops.at(-1)!;
  const [written, own] = [writesIn(body), new Set<object>(statementsIn(body))];
  const plain = { prologue: [], accumulators: [], epilogue: [], privates: [] };
  const counters = loops.map(({ counter }) => counter);
  const dependences = new Dependences({ op: "parallel", at, counters, extents, body, ...plain });
  const byPlane = Map.groupBy(accessesIn(body).map(({ access }) => access), ({ plane }) => plane);
  const changed = [...byPlane].filter(([plane]) => dependences.isWritten(plane));
  return changed.length > 0 && changed.every(([, all]) => dependences.identifyIteration(all)) &&
    [...written].every((target) => !("op" in target) || own.has(target));
}

/**
 * Whether a helper's change to its struct parameter was meant for the argument `given`. That is
 * assumed if the helper uses the parameter only through its members, and the argument is an element
 * of a field or is used again after the call.
 */
export function isMeantForCaller(
  cx: Lowering,
  given: ast.AnyNode,
  fn: FunctionNode,
  position: number,
): boolean {
  const [root, parameter] = [rootOf(given), fn.params[position]];
  if (!root || parameter?.type !== "Identifier") return false;
  if (!assignmentsIn(fn.body).partly.has(parameter.name)) return false;
  const usesOf = (code: ast.Node, name: string): ast.AnyNode[] =>
    nodesIn(code).filter((node) => node.type === "Identifier" && node.name === name);
  const ofMembers = nodesIn(fn.body).flatMap((node) =>
    node.type === "MemberExpression" ? [node.object, node.property] : []
  );
  if (!usesOf(fn.body, parameter.name).every((use) => ofMembers.includes(use as ast.Identifier))) {
    return false;
  }
  const binding = cx.scope.find(root.name);
  return !binding || binding.declaration.start < cx.scope.node.start ||
    usesOf(cx.scope.node, root.name).some(({ start }) => start > given.end);
}

/** For a `for…of` that could run in parallel, were it at the top level of its kernel. */
export function checkSerialLoop(cx: Lowering, count: number, seemsParallel: () => boolean): void {
  if (cx.loop || !(count >= LARGE_LOOP) || !seemsParallel()) return;
  cx.hazards.warn(
    "serial-loop",
    `This loop runs its ${count} iterations on one thread, as it is inside a helper, a branch or ` +
      "another loop. Move it to the top level of the kernel, or write for (let i = 0; …; i++) if " +
      "the order matters.",
  );
}
