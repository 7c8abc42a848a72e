/** From a function and its signature to IR. */

import {
  type Axis,
  type Buffer,
  newScratchBuffer,
  scratchPlane,
  type Size,
} from "../../ir/layout.ts";
import { wireType } from "../../ir/log.ts";
import { type Form, type Kernel, type Parameter as Passed, Refusal } from "../../ir/nodes.ts";
import type { Warning } from "../../ir/warnings.ts";
import type { CapturedValues } from "../captured/captured_values.ts";
import { componentsOf, type DataType, nameOfType } from "../data_type.ts";
import { bindParameters, lowerBody } from "./calls.ts";
import { execute } from "./expressions.ts";
import { Inference } from "./inference.ts";
import { Lowering } from "./lowering.ts";
import { imported } from "./members.ts";
import { Scope } from "./scope.ts";
import { refuse, type Settings, valueAs } from "../semantics/numbers.ts";
import { converted } from "../semantics/shapes.ts";
import type { Parameter, Signature } from "../signature.ts";
import { Captures, isLibrary, NotYetRead } from "../source/captures.ts";
import { type Conversation, converse, settled } from "../source/inspector_session.ts";
import {
  type ast,
  type FunctionNode,
  isWrittenInClassOf,
  mentionsThis,
  parseFunction,
} from "../source/syntax.ts";
import { assemble, describe, leavesOf, type Numeric, scalar, type Term } from "../terms.ts";

export interface Lowered {
  readonly kernel: Kernel;
  readonly warnings: readonly Warning[];
  readonly captured: CapturedValues;
}

/** Gives a promise only if the inspector is late. Throws a `Refusal` if the kernel is at fault. */
export function lowerKernel(signature: Signature, settings: Settings): Lowered | Promise<Lowered> {
  return converse(lowerWithLiveNumbers(signature, settings));
}

/** A number that is needed at compile time, as for `ti.static`, stays a constant. */
function* lowerWithLiveNumbers(signature: Signature, settings: Settings): Conversation<Lowered> {
  const wanted = signature.liveNumbers ?? new Map<string, boolean>();
  function* attempt(numbers: Map<string, boolean>): Conversation<Lowered | undefined> {
    try {
      return yield* lowerUntilSettled(signature, settings, numbers);
    } catch (error) {
      if (!(error instanceof Refusal) || numbers.size === 0) throw error;
    }
  }
  const whole = yield* attempt(new Map(wanted));
  if (whole) return whole;
  let numbers = new Map<string, boolean>();
  let best = (yield* attempt(numbers))!;
  for (const [id, isFloat] of wanted) {
    const more = new Map(numbers).set(id, isFloat);
    const lowered = yield* attempt(more);
    if (lowered) [numbers, best] = [more, lowered];
  }
  return best;
}

function* lowerUntilSettled(
  signature: Signature,
  settings: Settings,
  liveNumbers: ReadonlyMap<string, boolean>,
): Conversation<Lowered> {
  const { source, node } = parseFunction(signature.body);
  const captures = new Captures(signature.body, signature.scope);
  const inference = new Inference();
  // An arrow function's `this` is where it was written, which need not be what it was called on.
  const isOwn = node.type !== "ArrowFunctionExpression" ||
    isWrittenInClassOf(signature.receiver, source);
  const self = captures.supplied?.this ?? (isOwn ? signature.receiver : undefined);
  while (true) {
    inference.startRun();
    const cx = new Lowering(
      settings,
      captures,
      inference,
      new Scope(node, { source }),
      liveNumbers,
    );
    try {
      if (self !== undefined && mentionsThis(signature.body)) {
        cx.scope = new Scope(node, {
          source,
          receiver: cx.captured.constant("this", self).toTerm(),
        });
      }
      const kernel = lowerOnce(cx, signature, node);
      if (!inference.isStale) {
        return { kernel, warnings: cx.hazards.finish(), captured: cx.captured };
      }
    } catch (error) {
      if (error instanceof NotYetRead) {
        if (error.ready) yield* settled(error.ready);
      } else if (error instanceof RangeError && /call stack/.test(error.message)) {
        refuse(cx, "This code nests too deeply to compile. Write a loop for the recursion.");
      } else if (!(error instanceof Refusal && inference.isStale)) throw error;
    }
  }
}

function lowerOnce(cx: Lowering, signature: Signature, node: FunctionNode): Kernel {
  const { builder, random } = cx;
  const { name, parameters, result } = signature;
  const at = builder.at;
  const arrays = new Map<number, Buffer>();
  const scratch = newScratchBuffer();
  const results = (result ? componentsOf(result) : [])
    .map(({ scalar, path }, k) => scratchPlane(scratch, `result${path}`, wireType(scalar), k));

  const isRequired = ({ type }: ast.Pattern): boolean =>
    type !== "AssignmentPattern" && type !== "RestElement";
  const untyped = node.params.slice(parameters.length).find(isRequired);
  if (untyped) {
    const advice = "List one for each parameter: ti.kernel([ti.f32, …], (x, …) => …).";
    cx.at(untyped, () => refuse(cx, `The parameter ${cx.textOf(untyped)} has no type. ${advice}`));
  }

  const labels = parameters.map((_, position) => {
    const pattern = node.params[position];
    return pattern?.type === "Identifier" ? pattern.name : `argument${position}`;
  });
  const body = builder.collect(() => {
    const args = parameters.map((parameter, position) =>
      cx.at(
        node.params[position] ?? node,
        () => termFor(cx, parameter, position, labels[position], arrays),
      )
    );
    bindParameters(cx, name, node, args);
    if (!result) return lowerProcedure(cx, node), cx.sparse.atEnd();
    const value = lowerBody(
      cx,
      "the kernel",
      node,
      (term) => converted(cx, result, term, "The result"),
    );
    if (value.kind === "host") {
      refuse(cx, `This kernel must return ${nameOfType(result)}, but gives ${describe(value)}.`);
    }
    (leavesOf(value) as Numeric[]).forEach((leaf, k) => {
      builder.store({ plane: results[k], indices: [] }, valueAs(cx, leaf, results[k].type));
    });
    cx.sparse.atEnd();
  });
  return {
    name,
    at,
    stage: "lowered",
    parameters: [
      ...parameters.flatMap((parameter, k) => passed(parameter, labels[k], k)),
      ...cx.captured.numbers.declare(body, cx.arguments, parameters.length),
    ],
    result: result && formOf(result),
    arguments: cx.arguments,
    arrays,
    results,
    scratch,
    scratchCells: results.length,
    messages: [],
    body: [...random.setUp, ...body],
  };
}

const formOf = (type: DataType): Form => ({ kind: type.kind, components: componentsOf(type) });

function passed(parameter: Parameter, name: string, position: number): Passed[] {
  if (parameter.kind === "template") return [];
  if (parameter.kind === "value") return [{ ...formOf(parameter.type), name, position }];
  const { element, rank } = parameter;
  const inner = element.kind === "tensor" ? element.shape : [];
  return [{ ...formOf(element), kind: "array", rank, inner, name, position }];
}

const STATEMENT_LIKE = /^(Assignment|Update|Call|Sequence|Logical|Conditional)Expression$/;

/** The body of a kernel with no result type. */
function lowerProcedure(cx: Lowering, node: FunctionNode): void {
  // `() => x[0] = 1` returns its value only by accident.
  if (STATEMENT_LIKE.test(node.body.type)) return execute(cx, node.body as ast.Expression);
  lowerBody(cx, "the kernel", node, (term) => {
    if (term.kind === "host" && term.value === undefined) return term;
    refuse(
      cx,
      `This kernel returns ${describe(term)} but has no result type. Give it one: ` +
        "ti.kernel([…], ti.f32, () => …).",
    );
  });
}

function termFor(
  cx: Lowering,
  parameter: Parameter,
  position: number,
  name: string,
  arrays: Map<number, Buffer>,
): Term {
  if (parameter.kind === "template") {
    const { value, mayChange } = parameter;
    if (isLibrary(cx.captures.kernel)) return imported(cx, () => value);
    return imported(
      cx,
      () => mayChange ? cx.captured.template(name, value, position) : value,
      name,
    );
  }
  if (parameter.kind === "value") {
    const items = componentsOf(parameter.type).map(({ scalar: type, path }, component) => {
      const slot = cx.argument(name + path, wireType(type), { kind: "value", position, component });
      return scalar(cx.builder.cast(slot, type));
    });
    return assemble(parameter.type, items);
  }

  const { element, rank, form: { isPacked, sharesWith } } = parameter;
  const buffer = arrays.get(sharesWith ?? position) ??
    { name, role: "array", overlaps: sharesWith !== undefined };
  arrays.set(position, buffer);
  const inner = element.kind === "tensor" ? element.shape : [];
  const given = (kind: "extent" | "stride", axis: number): Size =>
    cx.argument(`${name}_${kind}${axis}`, "i32", { kind, position, axis });
  const extents = [...Array.from({ length: rank }, (_, axis) => given("extent", axis)), ...inner];
  const strides = extents.map((_, axis) =>
    isPacked ? extents.slice(axis + 1) : given("stride", axis)
  );
  const start = isPacked ? 0 : cx.argument(`${name}_offset`, "i32", { kind: "offset", position });
  const axes = extents.slice(0, rank).map((extent, axis): Axis => (
    { start: 0, digits: [{ extent, stride: strides[axis] }] }
  ));
  const planes = componentsOf(element).map(({ scalar: type, path }, k) => {
    const within = inner.length === 2
      ? [Math.floor(k / inner[1]), k % inner[1]]
      : inner.map(() => k);
    const offsets = [start, ...within.map((index, axis) => [index, strides[rank + axis]])];
    return { name: name + path, type, buffer, offsets, axes, position };
  });
  return { kind: "grid", name, element, planes, indices: [] };
}
