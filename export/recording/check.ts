/** Checks that parsed YAML is a recording that `compose` can take, and names the entry if not. */

import {
  type Entry,
  type FieldDescription,
  FORMAT_VERSION,
  type KernelEntry,
  type Launch,
  type Passing,
} from "../c/entries.ts";
import { bytesOf, type Datum, fits, isFloat, type ScalarType } from "../../ir/scalar.ts";
import { shown } from "../../runtime/options.ts";
import { entryFrom, Mismatch } from "./schema.ts";

/** A recording cannot be used. The message is for the user. */
export class RecordingError extends Error {}

const ONCE = ["begin_recording", "compile_runtime", "compile_layout", "allocate_buffer"] as const;

export function checkEntries(items: unknown): Entry[] {
  if (!Array.isArray(items) || items.length === 0) {
    const found = items === null || Array.isArray(items) ? "is empty" : "is not a list of entries";
    throw new RecordingError(`it ${found}.`);
  }
  const title = (k: number): string => {
    const { action, kernel_name, content, key } = Object(items[k]);
    const words = [action, kernel_name ?? content ?? key].filter((word) =>
      typeof word === "string"
    );
    return `entry ${k + 1}${words.length ? ` (${words.join(" ").slice(0, 80)})` : ""}`;
  };
  function about<T>(k: number, check: () => T): T {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof Mismatch)) throw error;
      throw new RecordingError(`${title(k)} ${error.message}.`);
    }
  }

  // A newer file may have anything in it, so its version is what to complain about.
  const first = items.findIndex((item) => Object(item).action === "begin_recording");
  const { version } = Object(items[first]);
  if (["bigint", "number"].includes(typeof version) && version > FORMAT_VERSION) {
    throw new RecordingError(
      `${title(first)} has format version ${version}, and this Titano reads up to ` +
        `${FORMAT_VERSION}. Update Titano.`,
    );
  }
  const entries = items.map((item, k) => about(k, () => entryFrom(item)));
  // This comes first, as the entries after such a group look wrong because of it.
  const marks = [...entries.keys()].filter((k) => entries[k].action.startsWith("group_"));
  const unclosed = marks.find((k, n) =>
    entries[k].action === "group_begin" && entries[marks[n + 1]]?.action !== "group_end"
  );
  if (unclosed !== undefined) throw new RecordingError(`${title(unclosed)} is never closed.`);
  const sequence = new Sequence(entries);
  entries.forEach((entry, k) => about(k, () => sequence.add(entry, k)));
  if (!entries.some(({ action }) => action === "end_recording")) {
    throw new RecordingError(
      `it is truncated: no end_recording comes after ${title(entries.length - 1)}.`,
    );
  }
  const missing = ONCE.find((wanted) => !entries.some(({ action }) => action === wanted));
  if (missing) throw new RecordingError(`it has no ${missing} entry.`);
  return entries;
}

function demand(isMet: unknown, fault: string): asserts isMet {
  if (!isMet) throw new Mismatch(fault);
}

const holds = (type: ScalarType, value: Datum): boolean =>
  type === "bool" ? [0, 1].includes(Number(value)) : fits(value, type);

/** Checks each entry against those around it. */
class Sequence {
  /** The entries that opened the current group and repeat. */
  #group?: number;
  #repeat?: number;
  readonly #seen = new Set<string>();
  readonly #kernels = new Map<string, KernelEntry>();
  readonly #rootSize: number;
  readonly #fields: readonly FieldDescription[];

  constructor(readonly entries: readonly Entry[]) {
    this.#rootSize = entries.find((e) => e.action === "allocate_buffer")?.root_size ?? Infinity;
    this.#fields = entries.find((e) => e.action === "compile_layout")?.fields ?? [];
    for (const entry of entries) {
      if (entry.action === "compile_kernel" && !this.#kernels.has(entry.kernel_name)) {
        this.#kernels.set(entry.kernel_name, entry);
      }
    }
  }

  add(entry: Entry, index: number): void {
    const { action } = entry;
    const isOnce = (ONCE as readonly string[]).includes(action);
    demand(!isOnce || !this.#seen.has(action), "is the second of its kind");
    this.#seen.add(action);
    if (/^(write|clear|repeat)_/.test(action)) {
      demand(this.#group !== undefined, "is outside every group");
    }
    switch (action) {
      case "compile_kernel":
        return demand(this.#kernels.get(entry.kernel_name) === entry, "repeats a kernel's name");
      case "group_begin":
        this.#group = index;
        return;
      case "group_end": {
        const open = this.entries[this.#group ?? -1];
        demand(open?.action === "group_begin", "closes no group");
        demand(open.content === entry.content, `should close ${shown(open.content)}`);
        demand(this.#repeat === undefined, "comes before the end of a repeat");
        this.#group = undefined;
        return;
      }
      case "repeat_begin":
        demand(this.#repeat === undefined, "begins inside another repeat");
        this.#repeat = index;
        return;
      case "repeat_end":
        demand(this.#repeat !== undefined, "closes no repeat");
        this.#repeat = undefined;
        return;
      case "write_memory":
        return demand(entry.offset + entry.data.length <= this.#rootSize, "lies outside the root");
      case "clear_memory":
        return demand(entry.offset + entry.size <= this.#rootSize, "lies outside the root");
      case "write_column": {
        const field = this.#fields.find(({ first_column: first, columns }) =>
          first <= entry.column && entry.column < first + columns
        );
        demand(field, "names a column that no field has");
        const wanted = field.shape.reduce((a, b) => a * b, bytesOf(field.type)) / field.columns;
        return demand(
          entry.data.length === wanted,
          `has ${entry.data.length} bytes, not ${wanted}`,
        );
      }
      case "launch_kernel":
        return this.#checkLaunch(entry);
    }
  }

  #checkLaunch({ kernel_name, args = [], steps }: Launch): void {
    const kernel = this.#kernels.get(kernel_name);
    demand(kernel, "launches a kernel that no compile_kernel defines");
    if (this.#group === undefined) return;
    const { parameters = [] } = kernel;
    demand(args.length === parameters.length, `has ${args.length} args, not ${parameters.length}`);
    demand(!steps || this.#repeat !== undefined, "has steps outside a repeat");
    parameters.forEach((parameter, k) => {
      demand(this.#suits(args[k], parameter), `has an argument ${k} that its kernel cannot take`);
    });
    this.#checkNumbers(args, parameters, steps ?? []);
  }

  /**
   * In a repeat, a number changes by a constant step, so only its first and last values need
   * checking.
   */
  #checkNumbers(
    args: NonNullable<Launch["args"]>,
    parameters: readonly Passing[],
    steps: readonly number[],
  ): void {
    const repeat = this.entries[this.#repeat ?? -1];
    const laterRounds = repeat?.action === "repeat_begin" ? Math.max(0, repeat.count - 1) : 0;
    let next = 0;
    parameters.forEach(({ kind, types }, k) => {
      if (kind === "array") return;
      ([args[k]].flat() as Datum[]).forEach((first, item) => {
        const [type, step = 0] = [types[kind === "struct" ? item : 0], steps[next++]];
        if (isFloat(type)) return;
        const fault = `in argument ${k}, which ${type} cannot hold`;
        demand(holds(type, first), `has ${first} ${fault}`);
        const last = BigInt(first) + BigInt(step) * BigInt(laterRounds);
        demand(holds(type, last), `has steps that reach ${last} ${fault}`);
      });
    });
  }

  #suits(argument: NonNullable<Launch["args"]>[number], parameter: Passing): boolean {
    const { kind, types, count, rank = 0 } = parameter;
    if (typeof argument !== "object") return kind === "scalar";
    if ("length" in argument) {
      return kind !== "scalar" && kind !== "array" && argument.length === count;
    }
    if (kind !== "array" || "slot" in argument) return kind === "array";
    const bytes = argument.shape.slice(0, rank).reduce((a, b) => a * b, count * bytesOf(types[0]));
    return argument.shape.length >= rank && argument.root + bytes <= this.#rootSize;
  }
}
