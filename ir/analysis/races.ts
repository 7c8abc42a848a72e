/** Proves races, by finding two iterations of a parallel loop that conflict over one cell. */

import { isIndivisible, writesMemory } from "../effects.ts";
import { titleOf } from "../layout.ts";
import type { Kernel, MemoryStatement, Parallel, Value } from "../nodes.ts";
import { keyOf } from "../values.ts";
import { accessesIn, tasksOf } from "../walk.ts";
import type { Warning } from "../warnings.ts";
import { cellOf, mayRace } from "./dependence.ts";
import { type Event, SymbolicRun } from "./symbolic_run.ts";

export type Role = "read" | "write" | "update";

export const roleOf = (s: MemoryStatement): Role =>
  isIndivisible(s) ? "update" : s.op === "load" ? "read" : "write";

export const VERBS: Record<Role, string> = { read: "reads", write: "writes", update: "updates" };

export const RACE_CURE = "Iterations run in any order, so write to a second field, split the " +
  "loop in two, or make it serial with for (let i = 0; …; i++).";

/** How many iterations to try at each end of an axis, and in its middle, by the number of axes. */
const SAMPLES = [4, 3, 2];

/** One warning for each field that a loop is proven to race for. */
export function findRaces(kernel: Kernel): Warning[] {
  return tasksOf(kernel).flatMap((task) =>
    task.op === "parallel" && accessesIn(task.body).some(mayRace) ? racesIn(kernel, task) : []
  );
}

function racesIn(kernel: Kernel, loop: Parallel): Warning[] {
  const run = new SymbolicRun(kernel, loop);
  run.tryAll(run.samples(SAMPLES[loop.counters.length - 1] ?? 1));
  run.tryAll(run.writersOfCellsRead());

  const found = new Map<string, Warning>();
  for (const events of Map.groupBy(run.events, ({ cell }) => cell).values()) {
    const title = titleOf(cellOf(events[0].statement.access).plane);
    for (const write of events.filter(({ statement }) => writesMemory(statement))) {
      const rival = found.has(title) ? undefined : events.find((other) => conflict(write, other));
      if (rival) found.set(title, describe(title, write, rival));
    }
  }
  return [...found.values()];
}

/**
 * Whether two events on one cell prove a race. One must be certain to happen, so that there is a
 * race whenever the other does.
 */
function conflict(write: Event, other: Event): boolean {
  const [a, b] = [write.statement, other.statement];
  const areNested = write.assumptions.every((test, k) => (other.assumptions[k] ?? test) === test);
  if (write.iteration === other.iteration || !areNested) return false;
  const mayBothHappen = write.isCertain || other.isCertain || a === b && write.isLeader;
  if (!mayBothHappen || isIndivisible(a) && isIndivisible(b)) return false;
  if (a.op !== "store" || b.op !== "store") return true;
  if (keyOf(write.value!) === keyOf(other.value!)) return false;
  // Two stores of one computed value, as in `a[i][j] = a[j][i] = v`, usually fill a symmetric
  // matrix. The two iterations may then store equal numbers, so no race is proven.
  return a === b || a.value !== b.value || write.value!.op === "constant";
}

function describe(title: string, write: Event, rival: Event): Warning {
  const areKnown = [write, rival].flatMap(({ yielded, indices }) => [...yielded, ...indices])
    .every(({ op }) => op === "constant");
  const numbers = (values: readonly Value[]): string[] =>
    values.map((value) => String(value.op === "constant" && value.value));
  const nameOf = ({ yielded }: Event): string =>
    `iteration ${yielded.length === 1 ? numbers(yielded) : `[${numbers(yielded).join(", ")}]`}`;
  const [one, other, cell] = areKnown
    ? [nameOf(write), nameOf(rival), title + numbers(write.indices).map((n) => `[${n}]`).join("")]
    : ["one iteration", "another", write.indices.length > 0 ? `a cell of ${title}` : title];
  const [does, alsoDoes] = [write, rival].map(({ statement }) => VERBS[roleOf(statement)]);
  return {
    kind: "race",
    message:
      `In this parallel loop, ${one} ${does} ${cell} while ${other} ${alsoDoes} it. ${RACE_CURE}`,
    at: write.statement.at,
    note: rival.statement === write.statement
      ? undefined
      : { text: `The other iteration ${alsoDoes} it here.`, at: rival.statement.at },
  };
}
