/** `for…of`: parallel at a kernel's top level, unrolled over what is static, and else serial. */

import { MAX_STATEMENTS, type Value } from "../../ir/nodes.ts";
import { sizesOf } from "../../ir/sparse_tree.ts";
import { constant, TRUE } from "../../ir/values.ts";
import { adviceOn } from "../advice.ts";
import { product } from "../data_type.ts";
import { checkIndexUse, checkSerialLoop, isIndependent } from "./hazard_checks.ts";
import { refuse } from "../semantics/numbers.ts";
import { itemsOf } from "../semantics/shapes.ts";
import type { ast } from "../source/syntax.ts";
import {
  describe,
  type Host,
  isNumeric,
  literal,
  type Numeric,
  type Range,
  scalar,
  type Term,
  vector,
} from "../terms.ts";
import { declare } from "./declarations.ts";
import { activeCellsOf, domainOf, withinLimit } from "./domains.ts";
import { evaluate, reference } from "./expressions.ts";
import {
  after,
  eitherFlow,
  FALLS_THROUGH,
  type Flow,
  type JumpTarget,
  withJumpTarget,
} from "./jumps.ts";
import type { Lowering } from "./lowering.ts";

import { RandomStream } from "./random.ts";
import { count, lowerIteration } from "./serial_loops.ts";
import { layoutNodeOf, sparseNodeOf } from "./sparse_nodes.ts";

type Body = (indices: Value[]) => Flow;

export function lowerForOf(cx: Lowering, node: ast.ForOfStatement, labels: string[]): Flow {
  const { left, right } = node;
  if (left.type !== "VariableDeclaration" || left.kind === "var" || node.await) {
    refuse(cx, "A for…of loop must declare its own index: for (const i of …).");
  }
  // A loop over a local array sees what its body writes to later items.
  const isLive = right.type === "Identifier" && !cx.assignmentsIn(node.body).whole.has(right.name);
  const subject = isLive ? reference(cx, right) : evaluate(cx, right);
  const isStatic = cx.staticCalls.has(right);
  const iteration = (item: Term): Flow =>
    cx.inScope(node, () => {
      const declaration = {
        isConstant: left.kind === "const",
        isCopy: !isIndex && !isNumeric(item),
      };
      declare(cx, left.declarations[0].id, item, declaration);
      return lowerIteration(cx, node.body, labels);
    });

  const range = cx.at(right, () => asRange(cx, subject));
  const isGrouped = "isGrouped" in subject && subject.isGrouped;
  const isIndex = range.kind === "range" || sparseNodeOf(cx, range) !== undefined;
  if (!isStatic && isIndex) {
    const body: Body = (indices) => {
      const item = yielded(isGrouped, indices.map((i) => scalar(i)));
      const [block, flow] = cx.builder.capture(() => iteration(item));
      if (subject.kind === "grid") checkIndexUse(cx, node, subject, indices, block);
      return flow;
    };
    return cx.at(right, () => loopOver(cx, range, labels, body));
  }
  const items = cx.at(
    right,
    () =>
      range.kind === "range" ? staticIndices(cx, range) : itemsOf(range) ??
        refuse(
          cx,
          `Cannot loop over ${describe(range)}.` +
            (adviceOn(range) || " Use a field, an array, ti.range or ti.ndrange."),
        ),
  );
  return cx.with(
    { isTopLevel: cx.isTopLevel && isStatic },
    () =>
      withJumpTarget(
        cx,
        { kind: "loop", labels },
        () => items.reduce((flow, item) => after(cx, flow, () => iteration(item)), FALLS_THROUGH),
      ),
  );
}

/** A field or a dense node as a range, and anything else as it is. */
function asRange(cx: Lowering, subject: Term): Term {
  if (subject.kind === "grid") return { kind: "range", over: subject };
  const node = layoutNodeOf(cx, subject);
  if (!node || node.sparse) return subject;
  const over = node.shape.map((size): [Numeric, Numeric] => [literal(0), literal(size)]);
  return { kind: "range", over, isGrouped: (subject as Host).isGrouped };
}

function yielded(isGrouped: boolean | undefined, indices: Numeric[]): Term {
  return indices.length === 1 && !isGrouped ? indices[0] : vector(indices);
}

function staticIndices(cx: Lowering, range: Range): Term[] {
  if ("kind" in range.over && sparseNodeOf(cx, range.over)) {
    refuse(cx, "Only the run knows which cells of a sparse field are active. Leave ti.static out.");
  }
  const domain = domainOf(cx, range);
  const known = (value: Value): number =>
    value.op === "constant" ? Number(value.value) : refuse(
      cx,
      "A ti.static loop needs bounds that are known at compile time. Leave ti.static out, or " +
        "pass the bound as a ti.template().",
    );
  const extents = domain.extents.map(known);
  if (product(extents) > MAX_STATEMENTS) cx.refuseSize();
  return Array.from({ length: product(extents) }, (_, k) => {
    const counters = extents.map((extent, axis) =>
      constant("i32", Math.floor(k / product(extents.slice(axis + 1))) % extent)
    );
    return yielded(range.isGrouped, domain.indices(counters).map((index) => literal(known(index))));
  });
}

/** `subject` is a range, or a node of a sparse layout. */
export function loopOver(cx: Lowering, subject: Term, labels: string[], body: Body): Flow {
  const grid = subject.kind === "range" && "kind" in subject.over ? subject.over : undefined;
  const node = sparseNodeOf(cx, grid ?? subject);
  if (cx.isTopLevel) cx.sparse.collectReleased();
  const domain = node ? activeCellsOf(cx, node, grid?.planes[0]) : domainOf(cx, subject as Range);
  const isParallel = cx.isTopLevel && domain.extents.length > 0;

  function iterate(counters: readonly Value[], run: Body): Flow {
    if (!("visit" in domain)) return run(domain.indices(counters));
    const { indices, isMarked, isKept } = domain.visit(counters);
    // A parallel loop visits every block that was active when it began.
    return onlyIf(cx, cx.builder.and(isMarked, isParallel ? TRUE : isKept), () => run(indices));
  }

  if (!isParallel) {
    const nest = (loop: JumpTarget, counters: Value[]): Flow => {
      const extent = domain.extents[counters.length];
      if (!extent) return iterate(counters, body);
      return count(cx, loop, [constant("i32", 0), extent], (i) => nest(loop, [...counters, i]));
    };
    return cx.nested(() =>
      withJumpTarget(cx, { kind: "loop", labels }, (loop) => {
        const [block, flow] = cx.builder.capture(() => nest(loop, []));
        // A loop that can be left early could not be parallel anywhere.
        if (flow.exits.size > 0) return flow;
        const count = node ? product([...sizesOf(node).values()]) : countOf(domain.extents);
        checkSerialLoop(cx, count, () =>
          Boolean(grid || node) || isIndependent(block, domain.extents));
        return flow;
      })
    );
  }
  // A field or array never has more cells than a loop may have iterations.
  const extents = node || grid ? domain.extents : withinLimit(cx, domain.extents);
  return withJumpTarget(cx, { kind: "parallel", labels }, () => {
    const { builder } = cx;
    const iteration: Body = (indices) => {
      const random = new RandomStream(cx, ++cx.loopCount, () => domain.ordinal(indices));
      const state = { isTopLevel: false, loop: { indices, uses: new Map() }, random };
      const block = builder.collect(() =>
        cx.with(state, () => cx.conditionally(() => body(indices)))
      );
      builder.splice([...random.setUp, ...block]);
      return FALLS_THROUGH;
    };
    cx.sparse.inParallel(() =>
      builder.parallel(extents, (counters) => {
        const zero = constant("i32", 0);
        counters.forEach((counter, k) =>
          cx.hazards.estimates.noteCounter(counter, zero, extents[k])
        );
        cx.hazards.writes.inLoop(() => iterate(counters, iteration));
      })
    );
    return FALLS_THROUGH;
  });
}

/** The number of iterations, or NaN if it is known only at run time. */
const countOf = (extents: readonly Value[]): number =>
  product(extents.map((extent) => extent.op === "constant" ? Number(extent.value) : NaN));

function onlyIf(cx: Lowering, test: Value, body: () => Flow): Flow {
  let flow = FALLS_THROUGH;
  cx.builder.if(test, () => void (flow = cx.conditionally(body)));
  return eitherFlow(flow, FALLS_THROUGH);
}
