/**
 * Turns a scatter to fixed neighbours into a gather. The adjoint of a stencil has such scatters:
 * each iteration adds to the cells around its own, atomically. A new loop over those cells instead
 * recomputes what each neighbour would have added, and so needs no atomics and no private copies.
 *
 * @module
 */

import { affineOf, haveSameTerms } from "../analysis/affine.ts";
import { invarianceTest } from "../analysis/atomics.ts";
import { Dependences } from "../analysis/dependence.ts";
import { isVisible, writesMemory } from "../effects.ts";
import { extentOf } from "../layout.ts";
import type {
  Atomic,
  Kernel,
  MemoryStatement,
  Parallel,
  Statement,
  Task,
  Value,
} from "../nodes.ts";
import { identityOf } from "../operators.ts";
import { Rewriter } from "../rewriter.ts";
import { bitsOf } from "../scalar.ts";
import { constant } from "../values.ts";
import { accessesIn, isLoop, statementsIn, tasksOf, usedValuesIn } from "../walk.ts";
import { removeDeadCode } from "./remove_dead_code.ts";

/** Past these, recomputing the body for each neighbour costs more than the atomics did. */
const [MOST_STATEMENTS, MOST_COPIES] = [400, 3000];
const FARTHEST = 64;

/** Additions to one slice of a plane. Each counter, plus a constant, indexes one of its axes. */
interface Stencil {
  /** For each counter, the axis that it indexes. */
  readonly axes: readonly number[];
  readonly updates: readonly Atomic[];
}

export function gatherStencils(kernel: Kernel): Kernel {
  const body = tasksOf(kernel).flatMap((task): Task[] => {
    const stencils = task.op === "parallel" ? stencilsIn(task) : [];
    if (task.op !== "parallel" || stencils.length === 0) return [task];
    const moved = new Set<Statement>(stencils.flatMap(({ updates }) => updates));
    const rest = new Rewriter(kernel, (s, r) => moved.has(s) ? undefined : r.copy(s));
    return [
      ...stencils.map((stencil) => gatherLoop(kernel, task, stencil)),
      rest.copyParallel(task),
    ];
  });
  return body.length === kernel.body.length ? kernel : removeDeadCode({ ...kernel, body });
}

function stencilsIn(loop: Parallel): Stencil[] {
  const [statements, accesses] = [statementsIn(loop.body), accessesIn(loop.body)];
  const atomics = accesses.filter((s) => s.op === "atomic");
  if (atomics.length < 2 || statements.length > MOST_STATEMENTS || loop.isSequential) return [];
  const used = usedValuesIn(loop.body);
  if (statements.some(isLoop) || accesses.some((s) => s.op !== "load" && used.has(s as Value))) {
    return [];
  }
  const dependences = new Dependences(loop);
  const areApart = (a: MemoryStatement, b: MemoryStatement): boolean =>
    dependences.areDisjoint(a.access, b.access);

  // The new loops run first, so each load must see what its cell held before this loop.
  const writes = accesses.filter(writesMemory);
  const seesOldValue = (load: MemoryStatement): boolean =>
    writes.every((write) =>
      areApart(load, write) ||
      accesses.indexOf(load) < accesses.indexOf(write) &&
        !dependences.mayCollide(load.access, write.access)
    );
  if (!accesses.every((s) => s.op !== "load" || seesOldValue(s))) return [];
  if (accessesIn(loop.prologue).some(({ access }) => dependences.isWritten(access.plane))) {
    return [];
  }

  const stencils: Stencil[] = [];
  const isTaken = (s: Atomic): boolean => stencils.some(({ updates }) => updates.includes(s));
  for (const first of atomics) {
    if (isTaken(first)) continue;
    const axes = axesOf(first, loop);
    const updates = atomics.filter((s) => axes && !isTaken(s) && isNeighbour(s, first, axes));
    const size = Map.groupBy(updates, (s) => offsetsOf(s, axes!).join()).size;
    const isAlone = accesses.every((s) =>
      updates.includes(s as Atomic) || updates.every((u) => areApart(s, u))
    );
    if (size > 1 && size * statements.length <= MOST_COPIES && isAlone) {
      stencils.push({ axes: axes!, updates });
    }
  }
  return stencils;
}

/** The axis that each counter indexes, if the other indices are the same in every iteration. */
function axesOf({ access, operator, type }: Atomic, loop: Parallel): number[] | undefined {
  if (operator !== "add" || bitsOf(type) < 32 || access.plane.buffer.overlaps) return undefined;
  const axes = loop.counters.map((counter) =>
    access.indices.findIndex((index) => {
      const { terms, constant } = affineOf(index);
      return terms.size === 1 && terms.get(counter) === 1 && Math.abs(constant) <= FARTHEST;
    })
  );
  const isFixed = invarianceTest(loop);
  const fits = !axes.includes(-1) &&
    access.indices.every((index, axis) => axes.includes(axis) || isFixed(index));
  return fits ? axes : undefined;
}

function isNeighbour(s: Atomic, first: Atomic, axes: readonly number[]): boolean {
  return s.operator === "add" && s.access.plane === first.access.plane &&
    s.access.indices.every((index, axis) => {
      const [a, b] = [index, first.access.indices[axis]].map((v) => affineOf(v));
      const reach = axes.includes(axis) ? FARTHEST : 0;
      return haveSameTerms(a, b) && Math.abs(a.constant - b.constant) <= reach;
    });
}

const offsetsOf = ({ access }: Atomic, axes: readonly number[]): number[] =>
  axes.map((axis) => affineOf(access.indices[axis]).constant);

/** The loop over the cells that a stencil adds to. */
function gatherLoop(kernel: Kernel, loop: Parallel, { axes, updates }: Stencil): Parallel {
  const r = new Rewriter(kernel);
  r.at = loop.at;
  const [{ access: { plane, indices: model }, type }] = updates;
  const offsets = updates.map((s) => offsetsOf(s, axes));
  const starts = axes.map((axis, k) =>
    Math.max(plane.axes[axis].start, Math.min(...offsets.map((o) => o[k])))
  );
  const [prologue, extents] = r.compute(() => {
    r.inline(loop.prologue);
    // The loop stays within the plane, which also bounds its number of iterations.
    return axes.map((axis, k) => {
      const most = Math.max(...offsets.map((o) => o[k]));
      const end = r.op(
        "add",
        r.sizeValue(extentOf(plane.axes[axis])),
        plane.axes[axis].start - most,
      );
      return r.op(
        "max",
        r.op("add", r.op("min", r.value(loop.extents[k]), end), most - starts[k]),
        0,
      );
    });
  });

  function addFromNeighbours(counters: Value[]): void {
    const position = counters.map((counter, k) => r.op("add", counter, starts[k]));
    const sum = r.variable(type, "sum", constant(type, identityOf("add", type)));
    for (const together of Map.groupBy(updates, (s) => offsetsOf(s, axes).join()).values()) {
      const neighbour: Rewriter = new Rewriter(kernel, (s) => {
        if (!together.includes(s as Atomic)) return isVisible(s) ? undefined : neighbour.copy(s);
        neighbour.set(
          sum,
          neighbour.op("add", neighbour.get(sum), neighbour.value((s as Atomic).value)),
        );
      });
      neighbour.inherit(r);
      const tests = offsetsOf(together[0], axes).flatMap((offset, k) => {
        const index = r.op("sub", position[k], offset);
        neighbour.bind(loop.counters[k], index);
        return [r.op("le", 0, index), r.op("lt", index, r.value(loop.extents[k]))];
      });
      r.branch(r.and(...tests), neighbour.block(loop.body), []);
    }
    const isInPrologue = (value: Value): boolean => loop.prologue.some((s) => s === value);
    const cell = {
      plane,
      indices: model.map((index, axis) =>
        position[axes.indexOf(axis)] ?? r.recompute(index, isInPrologue)
      ),
    };
    r.store(cell, r.op("add", r.load(cell), r.get(sum)));
  }
  return r.collect(() => r.parallel(extents, addFromNeighbours, prologue))[0] as Parallel;
}
