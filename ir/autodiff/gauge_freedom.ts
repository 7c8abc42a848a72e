/**
 * Where two values of a decomposition coincide, its frame may turn freely in their plane, and the
 * derivative is found as if it stood still. That is right if the turn cancels out of all that the
 * kernel writes, whatever the values are, as it does from `U Vᵀ`. Otherwise it must be refused.
 * `gaugeAngle(isFree, cause)` is the angle of such a turn.
 *
 * @module
 */

import type { Kernel, Operation, Report, Statement, Value, Variable } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { ScratchCells } from "../scratch_cells.ts";
import { FALSE } from "../values.ts";
import { statementsIn } from "../walk.ts";
import { Activity, type DerivativeOf } from "./activity.ts";
import { SchwartzZippelTest } from "./schwartz_zippel.ts";

const REFUSAL =
  "Two singular values or eigenvalues coincide or cancel here, so their vectors have " +
  "no derivative, and this gradient needs one. Where they only coincide, ti.mapSingularValues " +
  "and ti.mapEigenvalues can rebuild a matrix from changed values.";

export const isGaugeRefusal = ({ message }: Report): boolean => message.pieces[0] === REFUSAL;

/** Adds a failure for each turn that does not cancel out. */
export function guardGaugeFreedom(kernel: Kernel, derivativeOf: DerivativeOf): Kernel {
  const statements = statementsIn(kernel.body);
  const turns = statements.filter((s): s is Operation =>
    s.op === "operation" && s.operator === "gaugeAngle"
  );
  if (turns.length === 0) return kernel;
  const activity = new Activity(kernel, derivativeOf, new ScratchCells(kernel));
  const point = new SchwartzZippelTest(statements);
  const isSink = (s: Statement): boolean =>
    "access" in s && activity.derivativeOf(s.access.plane) !== undefined;
  const telling = turns.filter((turn) => activity.isVaried(turn.operands[1]))
    .map((turn) => ({
      turn,
      moved: point.tangentsBy(turn),
      conditions: new Map(),
      checked: new Map(),
    }))
    .filter(({ moved }) => statements.some((s) => isSink(s) && "value" in s && moved.has(s.value)));
  return guarded(kernel, telling, isSink);
}

interface TellingTurn {
  readonly turn: Operation;
  readonly moved: ReadonlyMap<Value | Variable, unknown>;
  /** For each value that it moves, the condition on which it does so in this run. */
  readonly conditions: Map<Value, Value>;
  /** The conditions that have had their check, with a test of whether that has surely run. */
  readonly checked: Map<Value, () => boolean>;
}

/** The check stands where a moved value is assigned or written, so that a path not taken is free. */
function guarded(
  kernel: Kernel,
  telling: TellingTurn[],
  isSink: (s: Statement) => boolean,
): Kernel {
  return rewrite(kernel, (s, r) => {
    for (const { turn, moved, conditions, checked } of telling) {
      const when = (value: Value): Value => conditions.get(value) ?? FALSE;
      if (s === turn) conditions.set(s, r.op("ne", r.value(s.operands[0]), 0));
      else if (s.op === "operation" && moved.has(s)) {
        const [test, yes, no] = s.operands;
        const condition = s.operator === "select"
          ? r.select(r.value(test), when(yes), when(no))
          : r.or(...new Set(s.operands.map(when)));
        conditions.set(s, condition);
      } else if ("value" in s && (s.op === "set" || isSink(s))) {
        if (checked.get(when(s.value))?.()) continue;
        checked.set(when(s.value), r.visibility());
        r.at = turn.at;
        r.failIf(when(s.value), REFUSAL);
        r.at = s.at;
      }
    }
    return r.copy(s);
  });
}
