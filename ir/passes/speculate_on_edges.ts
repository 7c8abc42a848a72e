/**
 * Speculates that indices from data need no clamping or wrapping. A bilinear sample reads
 * `clamp(j)` and `clamp(j + 1)`, which are two gathers. Away from the edges they are neighbours, and
 * move as one quad. So from where those indices are known, the body gets a second version without the
 * clamps, behind a test that they would have changed nothing.
 *
 * @module
 */

import { type Affine, affineOf, haveSameTerms, plusMultiple, ZERO } from "../analysis/affine.ts";
import { isSpread } from "../analysis/locality.ts";
import {
  analyseUniformity,
  isNearlyLinear,
  type Uniformity,
  VARYING,
} from "../analysis/uniformity.ts";
import type { Kernel, Operation, Parallel, Statement, Value } from "../nodes.ts";
import { rewriteChosen, Rewriter } from "../rewriter.ts";
import { accessesIn, hasInnerLanes, sliceFor, statementsIn, tasksOf } from "../walk.ts";

const MOST_STATEMENTS = 600;

/** An operation that keeps `index` within a `bound`. Inside it, the result is `index` less some turns. */
interface Edge {
  readonly index: Value;
  readonly bound: Value;
  /** 1 for `(index + n) % n`, and otherwise 0. */
  readonly turns: number;
}

type Edges = ReadonlyMap<Statement | Value, Edge>;

export function speculateOnEdges(kernel: Kernel): Kernel {
  const found = new Map<Statement, Edges>(
    tasksOf(kernel).flatMap((task) => task.op === "parallel" ? [[task, edgesIn(task)]] : []),
  );
  const gains = (s: Statement): s is Parallel => Boolean(found.get(s)?.size);
  return rewriteChosen(kernel, gains, (loop, r) => {
    r.emit(r.copyParallel(loop, () => r.collect(() => writeBoth(r, loop, found.get(loop)!))));
  });
}

function writeBoth(r: Rewriter, { body }: Parallel, edges: Edges): void {
  const slice = sliceFor([...edges.keys()] as Value[], body);
  const split = body.indexOf(slice.findLast(({ op }) => op !== "operation")!) + 1;
  r.inline(body.slice(0, split));

  const tests: Value[] = [];
  const interior: Rewriter = new Rewriter(r.kernel, (s) => {
    if (!edges.has(s)) return interior.copy(s);
    const [result, holds] = withoutEdge(interior, s as Operation, edges.get(s)!);
    tests.push(holds);
    return result;
  });
  interior.inherit(r);
  const early = new Set<Statement>(slice.filter(({ op }) => op === "operation"));
  r.splice(interior.block([...early]));
  const condition = r.and(...tests);
  const then = interior.block(body.slice(split).filter((s) => !early.has(s)));
  r.branch(condition, then, r.block(body.slice(split)), "versioned");
}

/** The result of an operation away from the edge, and the test that the index is away from it. */
function withoutEdge(r: Rewriter, { operator }: Operation, edge: Edge): [Value, Value] {
  const [index, bound] = r.values([edge.index, edge.bound]);
  if (operator === "min") return [index, r.op("le", index, bound)];
  if (operator === "max") return [index, r.op("le", bound, index)];
  const rest = edge.turns ? r.op("sub", index, bound) : index;
  return [rest, r.and(r.op("le", 0, index), r.op("le", 0, rest), r.op("lt", rest, bound))];
}

/** The edges in the indices of accesses that would have neighbours without them. */
function edgesIn(loop: Parallel): Edges {
  const hasAny = loop.body.some((s) =>
    s.op === "operation" && s.type === "i32" && isClampOrWrap(s)
  );
  if (!hasAny || hasInnerLanes(loop) || statementsIn(loop.body).length > MOST_STATEMENTS) {
    return new Map();
  }
  const strideOf = analyseUniformity(loop);
  const spread = accessesIn(loop.body).map(({ access }) => access).filter((access) =>
    isSpread(access, strideOf)
  );
  const edges = new Map<Statement | Value, Edge>();

  /** The index as it is away from the edges, which are added to `met`. */
  function inner(index: Value, met: Map<Statement | Value, Edge>): Affine {
    const { terms, constant } = affineOf(index);
    return [...terms].reduce((sum, [term, coefficient]) => {
      const edge = term.op === "operation" && loop.body.includes(term)
        ? edgeOf(term, strideOf)
        : undefined;
      if (edge) met.set(term, edge);
      const form = edge
        ? plusMultiple(inner(edge.index, met), affineOf(edge.bound), -edge.turns)
        : affineOf(term);
      return plusMultiple(sum, form, coefficient);
    }, { ...ZERO, constant });
  }

  const inside = spread.map((access) => {
    const met = new Map<Statement | Value, Edge>();
    return { access, met, forms: access.indices.map((index) => inner(index, met)) };
  });
  for (const { access, met, forms } of inside) {
    const last = forms.length - 1;
    const hasNeighbour = inside.some((other) =>
      other.access.plane === access.plane &&
      !haveSameTerms(affineOf(other.access.indices[last]), affineOf(access.indices[last])) &&
      forms.every((form, axis) =>
        haveSameTerms(form, other.forms[axis]) &&
        Math.abs(form.constant - other.forms[axis].constant) === Number(axis === last)
      )
    );
    if (hasNeighbour) met.forEach((edge, s) => edges.set(s, edge));
  }
  return edges;
}

const isClampOrWrap = ({ operator }: Operation): boolean =>
  ["min", "max", "rem"].includes(operator);

/** Loop versioning sees to the indices that follow the loop's own counter. */
function edgeOf(s: Operation, strideOf: Uniformity): Edge | undefined {
  if (!isClampOrWrap(s)) return undefined;
  const [index, bound] = s.operator !== "rem" && strideOf(s.operands[0]) === 0
    ? s.operands.toReversed()
    : s.operands;
  if (strideOf(bound) !== 0 || strideOf(index) !== VARYING || isNearlyLinear(index, strideOf)) {
    return;
  }
  const { terms, constant } = affineOf(index);
  const addsBound = bound.op === "constant"
    ? 2 * constant > Number(bound.value)
    : terms.get(bound) === 1;
  return { index, bound, turns: Number(s.operator === "rem" && addsBound) };
}
