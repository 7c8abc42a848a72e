/** What each kind of statement does besides giving a value. Passes ask here, and keep no lists. */

import { type Statement, unexpected } from "./nodes.ts";

/** An `update` reads and writes in one indivisible step. */
type Use = "none" | "read" | "write" | "update";

/** A statement's own effects. Those of the blocks inside it are not included. */
export interface Effects {
  /** What it does to the cell of its `access`. */
  readonly memory: Use;
  /** What it does to its `variable`. */
  readonly variable: Use;
  /** Set if it must run although it changes neither of those. */
  readonly isObservable: boolean;
}

const NONE: Effects = { memory: "none", variable: "none", isObservable: false };

const EFFECTS: Record<Statement["op"], Effects> = {
  operation: NONE,
  laneOperation: NONE,
  variable: NONE,
  get: { ...NONE, variable: "read" },
  set: { ...NONE, variable: "write" },
  getItem: { ...NONE, variable: "read" },
  setItem: { ...NONE, variable: "write" },
  update: { ...NONE, variable: "update" },
  load: { ...NONE, memory: "read" },
  store: { ...NONE, memory: "write" },
  accumulate: { ...NONE, memory: "write" },
  storeQuad: { ...NONE, memory: "write" },
  atomic: { ...NONE, memory: "update" },
  exchange: { ...NONE, memory: "update" },
  prefetch: { ...NONE, isObservable: true },
  report: { ...NONE, isObservable: true },
  if: NONE,
  for: NONE,
  while: NONE,
  forLanes: NONE,
  serial: NONE,
  parallel: NONE,
};

export const effectsOf = (s: Statement): Effects => EFFECTS[s.op] ?? unexpected(s);

const changes = (use: Use): boolean => use === "write" || use === "update";

export const writesMemory = (s: Statement): boolean => changes(effectsOf(s).memory);
export const writesVariable = (s: Statement): boolean => changes(effectsOf(s).variable);
export const isIndivisible = (s: Statement): boolean => effectsOf(s).memory === "update";

/** Whether its effect can be seen from outside the task. */
export const isVisible = (s: Statement): boolean => writesMemory(s) || effectsOf(s).isObservable;

export const hasEffect = (s: Statement): boolean => isVisible(s) || writesVariable(s);
