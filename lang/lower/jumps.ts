/**
 * The IR has no jumps. Each piece of code that a jump can leave has a flag; a jump sets the flags
 * of all that it leaves, and the code after it runs only while the innermost flag is clear.
 *
 * @module
 */

import type { Variable } from "../../ir/nodes.ts";
import { refuse } from "../semantics/numbers.ts";
import type { Term } from "../terms.ts";
import type { Lowering } from "./lowering.ts";
import type { Binding } from "./scope.ts";

export interface JumpTarget {
  /** `break` leaves a `loop`, `switch` or `label`, and `continue` an `iteration`. */
  readonly kind: "function" | "loop" | "parallel" | "iteration" | "switch" | "label";
  readonly labels: readonly string[];
  readonly left: Variable;
  /** The variables that were unassigned at some jump out of it. */
  readonly unassigned: Set<Binding>;
  /** Takes the value of a `return`. */
  readonly deliver?: (value: Term | undefined) => void;
}

/** How control can come out of a statement. */
export interface Flow {
  readonly continues: boolean;
  /** The targets that it may jump out of. */
  readonly exits: ReadonlySet<JumpTarget>;
}

export const FALLS_THROUGH: Flow = { continues: true, exits: new Set() };

export function eitherFlow(a: Flow, b: Flow): Flow {
  return { continues: a.continues || b.continues, exits: a.exits.union(b.exits) };
}

export function withJumpTarget(
  cx: Lowering,
  description: Omit<JumpTarget, "left" | "unassigned">,
  body: (target: JumpTarget) => Flow,
): Flow {
  const left = cx.builder.variable("bool", `left_${description.kind}`);
  const target = { ...description, left, unassigned: new Set<Binding>() };
  const { continues, exits } = cx.with({ targets: [...cx.targets, target] }, () => body(target));
  if (target.unassigned.size > 0) cx.unassigned = cx.unassigned.union(target.unassigned);
  if (!exits.has(target)) return { continues, exits };
  return { continues: true, exits: exits.difference(new Set([target])) };
}

export function jumpOutOf(cx: Lowering, target: JumpTarget, keyword: string): Flow {
  const left = cx.targets.slice(cx.targets.indexOf(target));
  if (left.some(({ kind }) => kind === "parallel")) {
    refuse(
      cx,
      `${keyword} cannot leave a parallel loop, whose iterations have no order. Use continue, ` +
        "or write a serial loop: for (let i = 0; …; i++).",
    );
  }
  for (const { left: flag } of left) cx.builder.set(flag, 1);
  for (const binding of cx.unassigned) target.unassigned.add(binding);
  cx.unassigned = new Set();
  return { continues: false, exits: new Set([target]) };
}

/** Lowers code that follows a statement with this flow, and gives the flow of both. */
export function after(cx: Lowering, before: Flow, lower: () => Flow): Flow {
  const { builder } = cx;
  if (!before.continues) return before;
  if (before.exits.size === 0) return lower();
  const stillHere = builder.not(builder.get(cx.targets[cx.targets.length - 1].left));
  const [block, flow] = builder.compute(lower);
  builder.branch(stillHere, block, []);
  return { continues: flow.continues, exits: before.exits.union(flow.exits) };
}
