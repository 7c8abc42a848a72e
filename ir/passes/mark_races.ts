/**
 * Clears the `source` of each access that is proven not to race. Those that keep it are "marked".
 *
 * @module
 */

import { cellOf, Dependences, mayRace } from "../analysis/dependence.ts";
import { isIndivisible, writesMemory } from "../effects.ts";
import { aliasClass } from "../layout.ts";
import type { Kernel, MemoryStatement, Statement } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { keyOf } from "../values.ts";
import { accessesIn, tasksOf } from "../walk.ts";

/** Past this many pairs of accesses to one plane, they are not compared one by one. */
const MOST_PAIRS = 4096;

export function markRaces(kernel: Kernel): Kernel {
  return keepMarks(kernel, new Set(racesIn(kernel).flatMap(({ accesses }) => accesses)));
}

/** For use once updates are atomic. It also unmarks flags, which any iteration may safely set. */
export function markHarmfulRaces(kernel: Kernel): Kernel {
  const harmful = racesIn(kernel).filter((race) => !isFlag(race));
  return keepMarks(kernel, new Set(harmful.flatMap(({ accesses }) => accesses)));
}

/** The kernel with no access marked, but for `kept`. */
export function keepMarks(kernel: Kernel, kept: ReadonlySet<Statement> = new Set()): Kernel {
  const isCleared = (s: Statement): s is MemoryStatement => mayRace(s) && !kept.has(s);
  if (!accessesIn(kernel.body).some(isCleared)) return kernel;
  return rewrite(kernel, (s, r) => r.copy(isCleared(s) ? unmarked(s) : s));
}

export const unmarked = <S extends MemoryStatement>(s: S): S => (
  { ...s, access: { ...s.access, source: undefined } }
);

/** The accesses to one plane that may race. */
interface Race {
  readonly accesses: readonly MemoryStatement[];
  readonly dependences: Dependences;
}

function racesIn(kernel: Kernel): Race[] {
  return tasksOf(kernel).flatMap((task) => {
    const marked = accessesIn([task]).filter(mayRace);
    if (task.op !== "parallel" || marked.length === 0) return [];
    const dependences = new Dependences(task);
    const byClass = Map.groupBy(marked, ({ access }) => aliasClass(access.plane));
    return [...byClass.values()].map((all) => (
      { accesses: racingAmong(all, dependences), dependences }
    ));
  });
}

function racingAmong(all: MemoryStatement[], dependences: Dependences): MemoryStatement[] {
  const writes = all.filter(writesMemory);
  const isSafe = writes.length === 0 || all.every(isIndivisible) ||
    dependences.identifyIteration(all.map(({ access }) => access));
  if (isSafe) return [];
  if (all.length * writes.length > MOST_PAIRS) return all;
  const racing = new Set<MemoryStatement>();
  for (const write of writes) {
    for (const other of all) {
      if (dependences.mayCollide(write.access, other.access)) racing.add(write).add(other);
    }
  }
  return [...racing];
}

/** Whether all the writes store one and the same constant, at invariant indices. */
function isFlag({ accesses, dependences: { isInvariant } }: Race): boolean {
  const values = accesses.filter(writesMemory).map((s) =>
    s.op === "store" && s.value.op === "constant" && cellOf(s.access).indices.every(isInvariant) &&
    keyOf(s.value)
  );
  return values.every((value) => value && value === values[0]);
}
