/**
 * Where two eigenvalues or singular values coincide, their vectors may be rotated by any angle in
 * their plane. This is a gauge freedom, and `gaugeAngle(isFree, cause)` stands for the angle.
 *
 * We differentiate as if the angle were constant. That is right if the angle cancels out of
 * everything that the kernel writes, as it does from `U Vᵀ`. Otherwise the derivative does not
 * exist, and the kernel must fail when the values coincide.
 *
 * @module
 */

import { writesVariable } from "../effects.ts";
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

/** Adds a run-time check for each gauge angle that does not cancel out. */
export function guardGaugeFreedom(kernel: Kernel, derivativeOf: DerivativeOf): Kernel {
  const statements = statementsIn(kernel.body);
  const angles = statements.filter((s): s is Operation =>
    s.op === "operation" && s.operator === "gaugeAngle"
  );
  if (angles.length === 0) return kernel;
  const activity = new Activity(kernel, derivativeOf, new ScratchCells(kernel));
  const test = new SchwartzZippelTest(statements);
  const isSink = (s: Statement): boolean =>
    "access" in s && activity.derivativeOf(s.access.plane) !== undefined;
  const live = angles.filter((angle) => activity.isVaried(angle.operands[1]))
    .map((angle) => ({
      angle,
      dependents: test.tangentsBy(angle),
      conditions: new Map(),
      checked: new Map(),
    }))
    .filter(({ dependents }) =>
      statements.some((s) => isSink(s) && "value" in s && dependents.has(s.value))
    );
  return guarded(kernel, live, isSink);
}

interface LiveAngle {
  readonly angle: Operation;
  readonly dependents: ReadonlyMap<Value | Variable, unknown>;
  /** For each dependent value, the run-time condition under which it depends on a free angle. */
  readonly conditions: Map<Value, Value>;
  /** The conditions already checked, each with a test of whether its check dominates this point. */
  readonly checked: Map<Value, () => boolean>;
}

/**
 * Checks a dependent value where it is assigned or stored, so that a branch not taken cannot fail.
 */
function guarded(
  kernel: Kernel,
  live: LiveAngle[],
  isSink: (s: Statement) => boolean,
): Kernel {
  return rewrite(kernel, (s, r) => {
    for (const { angle, dependents, conditions, checked } of live) {
      const when = (value: Value): Value => conditions.get(value) ?? FALSE;
      if (s === angle) conditions.set(s, r.op("ne", r.value(s.operands[0]), 0));
      else if (s.op === "operation" && dependents.has(s)) {
        const [test, yes, no] = s.operands;
        const condition = s.operator === "select"
          ? r.select(r.value(test), when(yes), when(no))
          : r.or(...new Set(s.operands.map(when)));
        conditions.set(s, condition);
      } else if ("value" in s && (writesVariable(s) || isSink(s))) {
        if (checked.get(when(s.value))?.()) continue;
        checked.set(when(s.value), r.visibility());
        r.at = angle.at;
        r.failIf(when(s.value), REFUSAL);
        r.at = s.at;
      }
    }
    return r.copy(s);
  });
}
