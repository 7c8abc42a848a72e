/** Replaces each atomic by the cheapest thing that `planAtomics` allows. */

import { planAtomics } from "../analysis/atomics.ts";
import { planPrivateCopies, type Privatisation } from "../analysis/privatisation.ts";
import type { Plane } from "../layout.ts";
import type { Accumulator, Atomic, Kernel, Parallel, PrivateCopy, Value } from "../nodes.ts";
import { type AtomicOperator, identityOf } from "../operators.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import { bytesOf, isFloat, type ScalarType } from "../scalar.ts";
import { keyOf } from "../values.ts";
import { accessesIn, isRetryLoop } from "../walk.ts";
import { blockInnerSums } from "./block_inner_sums.ts";

/** Without `threads` nothing races, and the whole loop is one worker. */
export function resolveAtomics(
  kernel: Kernel,
  threads: boolean,
  privatisation?: Privatisation,
): Kernel {
  /** What the atomics of the current task become, where it is not a load and a store. */
  let kept = new Map<Atomic, Accumulator | "atomic">();
  let copies = new Map<Plane, PrivateCopy>();

  function resolveLoop(loop: Parallel, r: Rewriter): void {
    const plans = planAtomics(loop);
    const scattered = new Map<Plane, AtomicOperator>();
    const sums: { atomic: Atomic; accumulator: Accumulator }[] = [];
    const atomics = accessesIn(loop.body).filter((statement) => statement.op === "atomic");

    const declarations = r.collect(() => {
      for (const [plane, updates] of Map.groupBy(atomics, ({ access }) => access.plane)) {
        const { strategy } = plans.get(plane)!;
        const [{ operator }] = updates;
        if (strategy === "accumulator") {
          const cells = Map.groupBy(updates, ({ access }) => access.indices.map(keyOf).join());
          for (const ofOneCell of cells.values()) {
            const type = accumulatorType(plane.type, operator === "add" && !threads);
            const variable = r.accumulator(
              type,
              plane.name,
              identityOf(operator, isFloat(type) ? type : plane.type),
            );
            const accumulator = { variable, operator };
            sums.push({ atomic: ofOneCell[0], accumulator });
            for (const atomic of ofOneCell) kept.set(atomic, accumulator);
          }
        } else if (threads && strategy !== "plain") {
          if (strategy === "private") scattered.set(plane, operator);
          for (const atomic of updates) kept.set(atomic, "atomic");
        }
      }
    });

    if (privatisation) copies = planPrivateCopies(loop, scattered, privatisation);
    const copy = r.copyParallel(loop);
    const epilogue = r.collect(() => {
      for (const { atomic: { access, operator }, accumulator } of sums) {
        const isVisible = (value: Value): boolean => loop.prologue.some((s) => s === value);
        const cell = { ...access, indices: access.indices.map((v) => r.recompute(v, isVisible)) };
        const total = r.cast(r.get(accumulator.variable), access.plane.type);
        if (threads) r.atomic(operator, cell, total);
        else r.store(cell, r.op(operator, r.load(cell), total));
      }
    });
    r.emit({
      ...copy,
      prologue: [...copy.prologue, ...declarations],
      accumulators: sums.map(({ accumulator }) => accumulator),
      epilogue,
      privates: [...new Set(copies.values())],
    });
    kept = new Map();
  }

  const resolved = rewrite(kernel, (s, r) => {
    if (s.op === "parallel") return resolveLoop(s, r);
    if (s.op === "while" && !threads && isRetryLoop(s)) return r.inline(s.header);
    if (s.op === "exchange" && !threads) {
      const cell = r.access(s.access);
      const matches = r.op("eq", r.load(cell), r.value(s.expected));
      r.if(matches, () => r.store(cell, r.value(s.value)));
      return matches;
    }
    if (s.op !== "atomic") return r.copy(s);
    const fate = kept.get(s);
    if (fate === "atomic") {
      return r.copy({ ...s, access: { ...s.access, copy: copies.get(s.access.plane) } });
    }
    if (fate) {
      const { variable } = fate;
      const value = r.cast(r.value(s.value), variable.type);
      return r.set(variable, r.op(s.operator, r.get(variable), value));
    }
    const cell = r.access(s.access);
    const old = r.load(cell);
    r.store(cell, r.op(s.operator, old, r.cast(r.value(s.value), old.type)));
    return old;
  });
  return blockInnerSums(resolved);
}

/** One worker that adds a whole loop in `f32` would stall at 2²⁴, so it gets an `f64`. */
function accumulatorType(type: ScalarType, isLongSum: boolean): ScalarType {
  if (isFloat(type)) return isLongSum || type === "f64" ? "f64" : "f32";
  return bytesOf(type) < 4 ? "i32" : type;
}
