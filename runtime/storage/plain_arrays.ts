/**
 * Work on a plain array goes through a typed copy. Arrays can share rows, as `a` and `a[0]` do, so
 * program order is kept row by row: when its turn comes, a copy takes in the rows that earlier work
 * has written since the copy was made.
 *
 * @module
 */

import { ARRAY_OF, type Datum, type ScalarType, type TypedArray } from "../../ir/scalar.ts";
import { bytesIn } from "../devices/views.ts";
import type { Queue } from "../queue.ts";
import { noteWrite, snapshot } from "./snapshots.ts";

/** An innermost array, which may be a typed array or a vector too. */
export type Row = { readonly length: number; [index: number]: unknown };

/** How many write-backs there have been. */
let clock = 0;
/** How many copies are waiting for their turn. Without any, writes need not be remembered. */
let waiting = 0;
const lastWrites = new Map<Row, { readonly time: number; readonly items: TypedArray }>();

/** The user's nested arrays, as rows of one length. */
export class PlainRows {
  constructor(
    readonly array: object,
    readonly rows: readonly Row[],
    readonly type: ScalarType,
    readonly convert: (item: unknown) => Datum,
  ) {}

  /** A typed copy of what they hold now. */
  read(): TypedArray {
    const data = new ARRAY_OF[this.type](this.rows.length * (this.rows[0]?.length ?? 0));
    this.rows.forEach((row, r) => this.#copyRow(row, data, r));
    return data;
  }

  write(data: TypedArray): void {
    const kept = waiting > 0 ? data.slice() : undefined;
    const time = ++clock;
    this.rows.forEach((row, r) => {
      const start = r * row.length;
      for (let k = 0; k < row.length; k++) {
        row[k] = this.type === "bool" ? Boolean(data[start + k]) : data[start + k];
      }
      if (ArrayBuffer.isView(row)) noteWrite(row);
      else if (kept) lastWrites.set(row, { time, items: kept.subarray(start, start + row.length) });
    });
  }

  /** At this point in the program, sets `data` to `items` and what has been written since. */
  loadInTurn(queue: Queue, items: TypedArray, data: TypedArray): void {
    const load = (): void => bytesIn(data).set(bytesIn(items));
    if (queue.isIdle) return load();
    const now = clock;
    const snapshots = this.rows.map((row) => ArrayBuffer.isView(row) && snapshotOfItems(row));
    waiting++;
    queue.run(() => {
      const writes = this.rows.map((row) => lastWrites.get(row));
      if (--waiting === 0) lastWrites.clear();
      load();
      writes.forEach((write, r) => {
        const row = snapshots[r] ? snapshots[r]() : write && write.time > now && write.items;
        if (row) this.#copyRow(row, data, r);
      });
    });
  }

  #copyRow(row: Row, data: TypedArray, r: number): void {
    for (let k = 0; k < row.length; k++) data[r * row.length + k] = this.convert(row[k]);
  }
}

function snapshotOfItems(row: ArrayBufferView): () => Row {
  const current = snapshot(bytesIn(row));
  const SameType = row.constructor as new (buffer: ArrayBufferLike) => Row;
  return () => new SameType(current().slice().buffer);
}

/** One call's reference to the typed copy that its kernel works on. */
export interface PlainArray {
  /** The user's array. */
  readonly array: object;
  readonly rows: readonly Row[];
  data: TypedArray;
  writeBack(): void;
  /** To be called when a call that was given this has ended. */
  release(): void;
}

interface Copy {
  readonly data: TypedArray;
  /** The items as the latest call found them. */
  items: TypedArray;
  users: number;
}

const copies = new WeakMap<object, Copy>();

/** Calls run one at a time, so all the queued calls that pass one array can share its copy. */
export function workingCopy(queue: Queue, plain: PlainRows, items: TypedArray): PlainArray {
  const { array, rows } = plain;
  const held = copies.get(array);
  const suits = held?.data.constructor === items.constructor && held.data.length === items.length;
  const copy = suits ? held : { data: items.slice(), items, users: 0 };
  copies.set(array, copy);
  copy.users++;
  if (suits && !items.every((item, k) => Object.is(item, copy.items[k]))) copy.items = items;
  plain.loadInTurn(queue, copy.items, copy.data);
  return {
    array,
    rows,
    data: copy.data,
    writeBack(): void {
      plain.write(this.data);
    },
    release(): void {
      if (--copy.users === 0 && copies.get(array) === copy) copies.delete(array);
    },
  };
}

/** The items of `whole` that hold the rows of `part`, if they lie there side by side. */
export function placeIn(whole: PlainArray, part: PlainArray): TypedArray | undefined {
  const first = whole.rows.indexOf(part.rows[0]);
  const isPart = first >= 0 && whole.data.constructor === part.data.constructor &&
    part.rows.every((row, r) => row === whole.rows[first + r]);
  if (!isPart) return undefined;
  const start = first * part.rows[0].length;
  return whole.data.subarray(start, start + part.data.length);
}
