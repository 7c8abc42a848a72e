/** The keys of each kind of entry, and what they may hold. */

import type { Entry, Passing } from "../c/entries.ts";
import { SCALAR_TYPES } from "../../ir/scalar.ts";
import { shown } from "../../runtime/options.ts";

/** What is wrong with an entry, in words that follow its name. */
export class Mismatch extends Error {}

/** Gives the value as `compose` wants it. `key` is for messages. */
type Reader = (value: unknown, key: string) => unknown;

const checked = (wanted: string, isValid: (value: unknown) => boolean): Reader => (value, key) => {
  if (isValid(value)) return value;
  if (value === undefined) throw new Mismatch(`lacks ${key}`);
  throw new Mismatch(`needs ${wanted} for ${key}, but has ${shown(value).slice(0, 60)}`);
};

const isNumber = (value: unknown): boolean => ["number", "bigint"].includes(typeof value);
const isMap = (value: unknown): boolean => Object(value) === value && !Array.isArray(value);

const integer = (lowest: number, highest: number): Reader => (value, key) =>
  Number(
    checked(
      `an integer from ${lowest} to ${highest}`,
      (v) => typeof v === "bigint" && v >= lowest && v <= highest,
    )(value, key),
  );
const oneOf = (...words: string[]): Reader =>
  checked(`one of ${words.join(", ")}`, (value) => words.includes(value as string));
const optional = (read: Reader): Reader => (value, key) =>
  value === undefined ? undefined : read(value, key);
const listOf = (read: Reader): Reader => (value, key) =>
  (checked("a list", Array.isArray)(value, key) as unknown[]).map((item) => read(item, key));

/** Keys that it does not know are left out, so that a file can carry notes. */
const mapOf = (readers: Record<string, Reader>): Reader => (value, key) => {
  const map = checked("keys and values", isMap)(value, key) as Record<string, unknown>;
  return Object.fromEntries(Object.entries(readers).map(([k, read]) => [k, read(map[k], k)]));
};

const text = checked("text", (value) => typeof value === "string");
const symbol = checked("letters, digits and _", (v) => typeof v === "string" && /^\w+$/.test(v));
const size = integer(0, 2 ** 48);
const few = integer(1, 2 ** 17);
const type = oneOf(...SCALAR_TYPES);
const flag = optional(checked("true or false", (value) => typeof value === "boolean"));
const number = checked("a number", isNumber);

const bytes: Reader = (value, key) => {
  try {
    const data = Uint8Array.fromBase64(value as string);
    if (data.length > 0) return data;
  } catch { /* The message below says what is wanted. */ }
  return checked("bytes in Base64", () => false)(value, key);
};

const passing = (more: Record<string, Reader>): Reader => (value, key) => {
  const read = mapOf({
    kind: oneOf("scalar", "tensor", "struct", "array"),
    types: listOf(type),
    count: few,
    rank: optional(integer(0, 8)),
    members: optional(listOf(text)),
    ...more,
  })(value, key) as Passing;
  if (read.types.length === (read.kind === "struct" ? read.count : 1)) return read;
  throw new Mismatch(`has the wrong number of types in ${key}`);
};

const argument: Reader = (value, key) => {
  if (Array.isArray(value)) return listOf(number)(value, key);
  if (!isMap(value)) return number(value, key);
  const isOurs = "root" in (value as object);
  return mapOf(
    isOurs ? { root: size, shape: listOf(integer(0, 2 ** 31 - 1)) } : { slot: integer(0, 2 ** 17) },
  )(
    value,
    key,
  );
};

const KEYS: Record<Entry["action"], Record<string, Reader>> = {
  begin_recording: { version: few },
  compile_runtime: { runtime_header: text, runtime_source: text },
  compile_layout: {
    layout_source: text,
    fields: optional(
      listOf(
        mapOf({
          name: text,
          type,
          shape: listOf(size),
          first_column: size,
          columns: few,
          set_by_host: flag,
        }),
      ),
    ),
  },
  allocate_buffer: { root_size: size, gtmp_size: integer(1024, 2 ** 30) },
  compile_kernel: {
    kernel_name: symbol,
    kernel_source: text,
    parameters: optional(listOf(passing({ name: text }))),
    result: optional(passing({})),
    implicit: flag,
  },
  launch_kernel: {
    kernel_name: symbol,
    args: optional(listOf(argument)),
    steps: optional(listOf(integer(-(2 ** 32), 2 ** 32))),
    count: optional(size),
  },
  group_begin: { content: text },
  group_end: { content: text },
  config: {
    key: text,
    value: checked("a number, a boolean or text", (v) => v !== undefined && typeof v !== "object"),
  },
  write_memory: { offset: size, data: bytes },
  clear_memory: { offset: size, size },
  write_column: { column: size, data: bytes },
  repeat_begin: { count: size },
  repeat_end: {},
  end_recording: {},
};

export function entryFrom(item: unknown): Entry {
  const { action } = isMap(item) ? item as { action?: unknown } : {};
  if (typeof action !== "string") throw new Mismatch("has no action");
  if (!Object.hasOwn(KEYS, action)) throw new Mismatch("has an unknown action");
  return { action, ...mapOf(KEYS[action as Entry["action"]])(item, "it") as object } as Entry;
}
