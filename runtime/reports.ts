/** Turns a device's log into prints and errors. */

import { decodeLog, type LogRecord } from "../ir/log.ts";
import type { Message, Origin } from "../ir/nodes.ts";
import { type Datum, round, type ScalarType } from "../ir/scalar.ts";
import type { CallSite } from "../lang/source/call_site.ts";
import { explain } from "../lang/source/kernel_error.ts";

export interface Reporter {
  readonly messages: readonly Message[];
  readonly definedAt: CallSite;
}

export class Reports {
  readonly #reporters: Reporter[] = [];
  /** A kernel that is compiled again for new fields has the same messages, and keeps its number. */
  readonly #ids = new Map<string, number>();

  /** Gives the number, from 1, by which the log names this reporter. */
  register(reporter: Reporter): number {
    const said = reporter.messages.map(({ pieces, types, at }) => [pieces, types, offsetsOf(at)]);
    const key = JSON.stringify([reporter.definedAt.place, said]);
    if (!this.#ids.has(key)) this.#ids.set(key, this.#reporters.push(reporter));
    return this.#ids.get(key)!;
  }

  read(words: Uint32Array): Promise<Error> | undefined {
    const reporterOf = (id: number): Reporter => this.#reporters[id - 1];
    const { prints, dropped, failure } = decodeLog(words, (id) => reporterOf(id).messages);
    // One argument, so that a `%` in it stays text.
    for (const record of prints) console.log(format(record));
    if (dropped > 0) {
      console.error(
        `Titano: the print buffer was full, so ${dropped} more console.log calls were dropped.`,
      );
    }
    if (!failure) return undefined;
    const { message: { at, notes }, values, reporter } = failure;
    const note = notes?.[Number(values.at(-1))];
    return explain(format(failure), at, reporterOf(reporter).definedAt, note);
  }
}

function offsetsOf(at: Origin | undefined): (string | number)[] {
  return at ? [at.source.text, at.offset, ...offsetsOf(at.caller)] : [];
}

function format({ message: { pieces, types }, values }: LogRecord): string {
  return pieces.reduce((text, piece, k) => text + formatValue(values[k - 1], types[k - 1]) + piece);
}

/** A float gets the fewest digits that tell it from its neighbours of the same type. */
function formatValue(value: Datum, type: ScalarType): string {
  if (type === "bool") return String(Boolean(value));
  for (let digits = 1; (type === "f32" || type === "f16") && digits <= 9; digits++) {
    const shorter = Number(Number(value).toPrecision(digits));
    if (
      round(shorter, type) === value &&
      (Math.abs(shorter) >= 1e21 || !Number.isInteger(value) || shorter === value)
    ) {
      return String(shorter);
    }
  }
  return String(value);
}
