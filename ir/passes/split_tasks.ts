/**
 * Cuts a kernel at its parallel loops into tasks that share nothing but memory.
 *
 * A value that a later task needs is computed again there if it comes from the arguments alone,
 * and otherwise goes through a scratch cell. A variable that two tasks use becomes a scratch cell,
 * and an array a row of them.
 *
 * @module
 */

import type { Access, Block, Kernel, Parallel, Statement, Value, Variable } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { clearCells, ScratchCells } from "../scratch_cells.ts";
import { operandsOf, statementsIn, variablesOf } from "../walk.ts";

/** A future task: statements, or one parallel loop, under the `if`s that were around them. */
interface Piece {
  readonly conditions: readonly Value[];
  readonly statements: Statement[];
  readonly loop?: Parallel;
}

export function splitTasks(kernel: Kernel): Kernel {
  const pieces = cut(kernel.body, []);
  const imports = pieces.map(importsOf);
  const cells = new Map<Value | Variable, Access>();
  const scratch = new ScratchCells(kernel);
  const isCheap = cheapnessTest();

  for (const shared of new Set(imports.flat())) {
    if (shared.op !== "variable" && isCheap(shared)) continue;
    const length = shared.op === "variable" ? shared.length : undefined;
    cells.set(shared, {
      plane: scratch.add(shared.name ?? "shared", shared.type, length),
      indices: [],
    });
  }

  /** The counters of the parallel loop that is being copied. */
  let counters: readonly Value[] | undefined;

  function withSharedVariables(s: Statement, r: Rewriter): Value | void {
    if (s.op === "variable" && cells.has(s)) return clearCells(r, cells.get(s)!.plane);
    if (!("variable" in s) || !cells.has(s.variable)) return r.copy(s);
    const indices = "index" in s && s.index ? [r.value(s.index)] : [];
    const cell = { plane: cells.get(s.variable)!.plane, indices };
    if (s.op === "update") return r.atomic(s.operator, cell, r.value(s.value));
    if (!("value" in s)) return r.load(cell);
    const source = counters && { iteration: r.values(counters) };
    r.store({ ...cell, source }, r.value(s.value));
  }

  const rewriter = new Rewriter(kernel, (s, r) => {
    const value = withSharedVariables(s, r);
    const cell = cells.get(s as Value);
    if (value && cell) r.store(cell, value);
    return value;
  });

  /**
   * Loads or recomputes the values that a piece takes from earlier ones, and gives its condition.
   */
  function enter(piece: Piece, used: (Value | Variable)[]): Value {
    const values = used.filter((value) => value.op !== "variable");
    const local = values.map((value) =>
      cells.has(value) ? rewriter.load(cells.get(value)!) : rewriter.recompute(value, () => false)
    );
    values.forEach((value, k) => rewriter.bind(value, local[k]));
    return rewriter.and(...rewriter.values(piece.conditions));
  }

  const body = pieces.map((piece, k): Statement => {
    const { loop, statements } = piece;
    counters = loop?.counters;
    if (!loop) {
      const body = rewriter.collect(() =>
        rewriter.if(enter(piece, imports[k]), () => rewriter.inline(statements))
      );
      return { op: "serial", at: statements[0].at, body };
    }
    rewriter.at = loop.at;
    const [prologue, extents] = rewriter.compute(() => {
      const runs = enter(piece, imports[k]);
      return loop.extents.map((extent) => rewriter.select(runs, rewriter.value(extent), 0));
    });
    return { ...rewriter.copyParallel(loop), prologue, extents };
  });
  return { ...kernel, stage: "tasks", scratchCells: scratch.count, body };
}

function cut(block: Block, conditions: readonly Value[]): Piece[] {
  const pieces: Piece[] = [];
  let open: Piece | undefined;
  for (const statement of block) {
    if (statement.op === "parallel") {
      pieces.push({ conditions, statements: [statement], loop: statement });
      open = undefined;
    } else if (statement.op === "if" && statementsIn(statement.then).some(isParallel)) {
      // Only the guard after an early return holds a parallel loop, and it has no other branch.
      pieces.push(...cut(statement.then, [...conditions, statement.condition]));
      open = undefined;
    } else {
      if (!open) pieces.push(open = { conditions, statements: [] });
      open.statements.push(statement);
    }
  }
  return pieces;
}

const isParallel = (statement: Statement): boolean => statement.op === "parallel";

/** What a piece uses and an earlier one defines. */
function importsOf({ conditions, statements }: Piece): (Value | Variable)[] {
  const all = statementsIn(statements);
  const own = new Set<object>(all);
  const used = new Set([...conditions, ...all.flatMap(operandsOf), ...all.flatMap(variablesOf)]);
  return [...used].filter((value) => "at" in value && !own.has(value));
}

/** Returns a test for the values that a few operations can recompute from the arguments. */
function cheapnessTest(): (value: Value) => boolean {
  const MAX_OPERATIONS = 200;
  const costs = new Map<Value, number>();
  function cost(value: Value): number {
    if (value.op === "constant" || value.op === "argument") return 0;
    if (value.op !== "operation") return Infinity;
    if (!costs.has(value)) costs.set(value, value.operands.reduce((sum, v) => sum + cost(v), 1));
    return costs.get(value)!;
  }
  return (value) => cost(value) <= MAX_OPERATIONS;
}
