/** Collects the warnings of one run over a kernel's source. */

import type { Builder } from "../../ir/builder.ts";
import type { Origin, Value } from "../../ir/nodes.ts";
import type { Warning, WarningKind } from "../../ir/warnings.ts";
import { isLibrary } from "../source/captures.ts";
import { functionOf } from "../source/syntax.ts";
import { Estimates } from "./estimates.ts";
import { LostWrites } from "./lost_writes.ts";
import { Precision } from "./precision.ts";

export class Hazards {
  readonly estimates: Estimates = new Estimates();
  readonly precision: Precision = new Precision(this);
  readonly writes: LostWrites = new LostWrites(this);
  /** The values that have served as an index. */
  readonly indices: Set<Value> = new Set();
  /** The values that were read by index, each with a test of whether it may be out of range. */
  readonly elements: Map<Value, () => boolean> = new Map();
  /** How many branches were not lowered because their condition is a constant. */
  skippedBranches = 0;
  readonly #warnings = new Map<string, Warning>();

  constructor(readonly builder: Builder) {}

  /** Keeps the first warning of a kind for each place in the user's own code. */
  warn(kind: WarningKind, message: string, at: Origin = this.builder.at): void {
    const key = `${kind} ${at.offset} ${at.source.text}`;
    if (this.#warnings.has(key) || isLibrary(functionOf(at.source)!)) return;
    this.#warnings.set(key, { kind, message, at });
  }

  finish(): Warning[] {
    this.writes.report();
    return [...this.#warnings.values()];
  }
}
