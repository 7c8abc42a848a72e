/**
 * Writes updates of binnable ranges as records, which `scheduler/bins.ts` sorts by the part of the
 * range that they fall in. Updates with one index, such as the corners of a cell, share a record.
 *
 * @module
 */

import { CACHE_LINE, fixed } from "../../ir/layout.ts";
import type { Atomic, Parallel, Statement } from "../../ir/nodes.ts";
import { bytesOf } from "../../ir/scalar.ts";
import { type Helpers, Lines } from "../source_text.ts";
import { BINS } from "./interface.ts";
import { atomicHelper } from "./scalar_expressions.ts";
import type { ScalarWriter } from "./scalar_writer.ts";
import { cellType, cLiteral, cType } from "./types.ts";

const MOST_UPDATES = 64;
/** About how many lines of the cache are being fetched while records are applied. */
const LINES_AHEAD = 48;

/** Whether it updates a binnable range for one iteration. */
export const isBinnable = (s: Statement): s is Atomic =>
  s.op === "atomic" && Boolean(s.access.copy?.isBinnable) && !s.isVector;

/** How far an update's cell lies from the start of its range, less its index. */
const offsetOf = ({ access }: Atomic): number => (access.offset ?? 0) - access.copy!.start;

/** The types of record that one loop writes. */
export class Records {
  /** Each type's structure, and the function that applies it. */
  readonly definitions = new Lines();
  /** The name and the initialiser of each `ti_record_type`, by the updates that it holds. */
  readonly #types = new Map<string, { name: string; initialiser: string }>();
  /** A bin covers `2 ** shift` elements of each range. */
  readonly #shift: number;

  constructor(readonly helpers: Helpers, readonly prefix: string, readonly loop: Parallel) {
    const lengths = loop.privates.flatMap((copy) => copy.isBinnable ? fixed(copy.length) : []);
    this.#shift = 32 - Math.clz32(Math.ceil(Math.max(1, ...lengths) / BINS) - 1);
  }

  get initialisers(): string[] {
    return [...this.#types.values()].map(({ initialiser }) => initialiser);
  }

  /** Writes updates of one block, which go to the bins if there are any and all are in range. */
  write(writer: ScalarWriter, updates: readonly Atomic[]): void {
    const { out } = writer;
    for (const group of Map.groupBy(updates, ({ access }) => access.indices[0]).values()) {
      const guards = new Set(group.flatMap(({ access }) => access.guard ?? []));
      const tests = ["bins", ...[...guards].map((guard) => writer.value(guard))];
      out.braced(`if (${tests.join(" && ")})`, () => {
        for (const record of this.#cutIntoRecords(group)) this.#append(writer, record);
      });
      out.braced("else", () => group.forEach((update) => writer.statement(update)));
    }
  }

  /** A record's cells lie within a bin's length of its first, so it reaches at most the next bin. */
  #cutIntoRecords(updates: readonly Atomic[]): Atomic[][] {
    const records: Atomic[][] = [];
    for (const update of updates.toSorted((a, b) => offsetOf(a) - offsetOf(b))) {
      const last = records.at(-1);
      const fits = last && last.length < MOST_UPDATES &&
        offsetOf(update) - offsetOf(last[0]) < 2 ** this.#shift;
      if (fits) last.push(update);
      else records.push([update]);
    }
    return records;
  }

  #append(writer: ScalarWriter, record: readonly Atomic[]): void {
    const key = record.map((update) =>
      `${update.operator} ${this.#cell(update, record, "")} ${this.#operand(update, 0, "")}`
    ).join();
    if (!this.#types.has(key)) this.#types.set(key, this.#define(record));
    const [type, { name }] = [[...this.#types.keys()].indexOf(key), this.#types.get(key)!];
    const first = `${writer.value(record[0].access.indices[0])} + ${offsetOf(record[0])}`;
    const values = record.flatMap(({ value }) =>
      value.op === "constant" ? [] : writer.value(value)
    );
    writer.out.braced("", () =>
      writer.out.add(
        `const ${name} record = {${[first, ...values].join(", ")}};`,
        `ti_bin *const bin = &bins[${type * BINS} + (record.first >> ${this.#shift})];`,
        "if (bin->next == bin->end) worker->extend_bin(worker, bin);",
        `${name} *const place = (${name} *)(void *)bin->next;`,
        "bin->next += sizeof record;",
        "*place = record;",
        // There are more bins than streams that a processor prefetches by itself.
        `TI_PREFETCH((uintptr_t)place + ${2 * CACHE_LINE});`,
      ));
  }

  #define(record: readonly Atomic[]): { name: string; initialiser: string } {
    const members = record.flatMap(({ value }, k) =>
      value.op === "constant" ? [] : `${cType(value.type)} value${k};`
    );
    const name = `${this.prefix}_record${this.#types.size}`;
    this.definitions.add(`typedef struct { ${["int32_t first;", ...members].join(" ")} } ${name};`);
    this.#defineApply(name, record);
    const spansBins = offsetOf(record.at(-1)!) > offsetOf(record[0]);
    const counts = [record.length, leadersOfLines(record).length, Number(spansBins)];
    return { name, initialiser: `{sizeof(${name}), ${counts.join(", ")}, ${name}_apply}` };
  }

  #defineApply(type: string, record: readonly Atomic[]): void {
    const out = this.definitions;
    const lines = leadersOfLines(record);
    const ahead = Math.ceil(LINES_AHEAD / lines.length);
    const update = (shared: number): void => {
      out.add(`const ${type} r = all[k];`);
      record.forEach((s, k) => {
        const helper = atomicHelper(this.helpers, s.operator, s.access.plane.type);
        out.add(
          `${helper}(${this.#cell(s, record, "r")}, ${this.#operand(s, k, "r")}, ${shared});`,
        );
      });
    };
    const parameters = "void *const *privates, const void *records, int count, int shared";
    out.braced(`static void ${type}_apply(${parameters})`, () => {
      out.add(`const ${type} *const all = (const ${type} *)records;`);
      for (const copy of new Set(record.map(({ access }) => access.copy!))) {
        const [k, cell] = [this.loop.privates.indexOf(copy), cellType(copy.type)];
        out.add(`${cell} *const range${k} = (${cell} *)privates[${k}];`);
      }
      out.braced("for (int k = 0; shared && k < count; k++)", () => update(1));
      out.braced(`for (int k = -${ahead}; !shared && k < count; k++)`, () => {
        out.braced(`if (k + ${ahead} < count)`, () => {
          const cells = lines.map((s) => this.#cell(s, record, `all[k + ${ahead}]`));
          out.add(...cells.map((cell) => `TI_PREFETCH_TO_L2(${cell});`));
        });
        out.add("if (k < 0) continue;");
        update(0);
      });
    });
  }

  /** The address that one update of a record goes to. */
  #cell(update: Atomic, record: readonly Atomic[], variable: string): string {
    const range = `range${this.loop.privates.indexOf(update.access.copy!)}`;
    return `${range} + ${variable}.first + ${offsetOf(update) - offsetOf(record[0])}`;
  }

  /** A constant is left out of the record. */
  #operand({ value }: Atomic, k: number, variable: string): string {
    return value.op === "constant" ? cLiteral(value) : `${variable}.value${k}`;
  }
}

/** One update for each line of the cache that a record is likely to touch. */
function leadersOfLines(record: readonly Atomic[]): Atomic[] {
  const leaders: Atomic[] = [];
  for (const update of record) {
    const { copy, plane } = update.access;
    const isNear = (leader: Atomic): boolean =>
      leader.access.copy === copy &&
      (offsetOf(update) - offsetOf(leader)) * bytesOf(plane.type) < CACHE_LINE / 2;
    if (!leaders.some(isNear)) leaders.push(update);
  }
  return leaders;
}
