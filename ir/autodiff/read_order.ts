/** Which state of a plane a task's loads see: that before the task, that after, or neither. */

import { affineOf, haveSameTerms } from "../analysis/affine.ts";
import { writesMemory } from "../effects.ts";
import type { Plane } from "../layout.ts";
import type { Block, MemoryStatement, Statement, Task, Value } from "../nodes.ts";
import { blocksOf, isLoop } from "../walk.ts";

export type StateSeen = "before" | "after" | "between";

/**
 * Loads are compared only with writes of the same parallel iteration, as any other pair would be a
 * race. Planes that the task does not both load and write are left out, and count as `before`. Only
 * the loads for which `matters` is true are considered.
 */
export function statesSeen(
  task: Task,
  matters: (load: MemoryStatement) => boolean = () => true,
): Map<Plane, StateSeen> {
  const loops = new Map<Statement | Value, readonly Statement[]>();
  const accesses: MemoryStatement[] = [];
  function survey(block: Block, around: readonly Statement[]): void {
    for (const s of block) {
      loops.set(s, around);
      if ("access" in s) accesses.push(s);
      const inside = isLoop(s) ? [...around, s] : around;
      if (s.op === "for") loops.set(s.counter, inside);
      for (const inner of blocksOf(s)) survey(inner, inside);
    }
  }
  survey([task], []);
  // Every load is compared with every write, and an unrolled loop has many of both.
  const positions = new Map(accesses.map((s, k) => [s, k]));
  const sums = new Map(accesses.map((s) => [s, s.access.indices.map((index) => affineOf(index))]));

  /** Whether `load` comes before or after `write`, or `undefined` if they never share a cell. */
  function order(load: MemoryStatement, write: MemoryStatement): StateSeen | undefined {
    const shared = loops.get(load)!.filter((loop) => loops.get(write)!.includes(loop));
    const inText = positions.get(load)! < positions.get(write)! ? "before" : "after";
    const isInvariant = (term: Value): boolean => !loops.get(term)?.includes(shared[0]);
    const counter = shared.length === 1 && shared[0].op === "for" ? shared[0].counter : undefined;
    let found: StateSeen = shared.length === 0 ? inText : "between";
    for (const [axis, read] of sums.get(load)!.entries()) {
      const written = sums.get(write)![axis];
      const moving = [...read.terms.keys()].filter((term) => !isInvariant(term));
      if (!haveSameTerms(read, written)) continue;
      if (moving.length === 0 && read.constant !== written.constant) return undefined;
      if (moving.length !== 1 || moving[0] !== counter) continue;
      // As in x[t + 1] = f(x[t]): the cell is written this many iterations after it is read.
      const delay = (read.constant - written.constant) / read.terms.get(counter)!;
      found = delay > 0 ? "before" : delay < 0 ? "after" : inText;
    }
    return found;
  }

  const seen = new Map<Plane, StateSeen>();
  for (const [plane, own] of Map.groupBy(accesses, ({ access }) => access.plane)) {
    const writes = own.filter(writesMemory);
    const loads = own.filter((s) => s.op === "load" && matters(s));
    const states = new Set(loads.flatMap((load) => writes.flatMap((w) => order(load, w) ?? [])));
    if (states.size > 0) seen.set(plane, states.size === 1 ? [...states][0] : "between");
  }
  return seen;
}
