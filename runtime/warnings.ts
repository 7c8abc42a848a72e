/** Prints warnings, each once for its place, or turns them into errors. */

import type { Warning, WarningKind } from "../ir/warnings.ts";
import type { CallSite } from "../lang/source/call_site.ts";
import { converse } from "../lang/source/inspector_session.ts";
import { explainCall, explanation, type KernelError } from "../lang/source/kernel_error.ts";
import { andThen } from "./queue.ts";

export const WARNING_MODES = ["print", "error", "off"] as const;
export type WarningMode = typeof WARNING_MODES[number];

export class Warnings {
  readonly #printed = new Set<string>();

  constructor(readonly mode: WarningMode) {}

  /** For a place in a kernel's text. Throws if warnings are errors, or rejects if it has to wait. */
  inKernel({ kind, message, at, note }: Warning, definedAt: CallSite): void | Promise<void> {
    if (this.mode === "off") return;
    const error = converse(explanation(labelled(kind, message), at, definedAt, note));
    return andThen(error, (explained) => this.#raise(kind, explained));
  }

  /** For a call that the host made. Throws if warnings are errors. */
  atCall(kind: WarningKind, message: string, site: CallSite): void {
    if (this.mode !== "off") this.#raise(kind, explainCall(labelled(kind, message), site));
  }

  #raise(kind: WarningKind, error: KernelError): void {
    if (this.mode === "error") throw error;
    // Without the inspector, all warnings in a kernel show the position of the kernel itself, so
    // their source excerpts must tell them apart.
    const [first, ...excerpt] = error.message.split("\n", 3);
    const key = [kind, first.slice(0, first.indexOf(": Warning")), ...excerpt].join("\n");
    if (this.#printed.has(key)) return;
    this.#printed.add(key);
    console.error(error.message);
  }
}

const labelled = (kind: WarningKind, message: string): string => `Warning (${kind}): ${message}`;
