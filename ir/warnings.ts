import type { Note, Origin } from "./nodes.ts";

/** The names by which messages, and a kernel's `allow` option, know each kind of warning. */
export const WARNING_KINDS = [
  "race",
  "capture",
  "lost-write",
  "wraparound",
  "precision",
  "constant-test",
  "index-as-value",
  "serial-loop",
  "ignored-argument",
  "escaped-call",
] as const;

/** A kind of warning. */
export type WarningKind = (typeof WARNING_KINDS)[number];

/** Code that compiles, and probably does not do what its author meant. */
export interface Warning {
  readonly kind: WarningKind;
  /** What is wrong, and then the cure. */
  readonly message: string;
  readonly at: Origin;
  readonly note?: Note;
}
