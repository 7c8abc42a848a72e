/** The memory of an export: all the fields and device arrays that a recording uses, end to end. */

import { OUR_PREFIX } from "../../runtime/reserved_names.ts";
import type { Entry, FieldDescription } from "../c/entries.ts";
import { layoutSource } from "../c/layout_source.ts";
import type { Buffer } from "../../ir/layout.ts";
import { leavesOf } from "../../runtime/storage/bulk.ts";
import type { Column, Owner } from "../../runtime/storage/columns.ts";

const CACHE_LINE = 64;

/** It only grows, so that offsets which are already in C stay right. */
export class Root {
  size = 0;
  /** The fields that got data outside every group. */
  readonly setByHost: WeakSet<Owner> = new WeakSet();
  readonly #offsets = new Map<Buffer, number>();
  readonly #owners = new Set<Owner>();
  /**
   * The fields that a group writes as a whole. The recording describes these even if they are
   * Titano's own.
   */
  readonly #written = new WeakSet<Owner>();
  readonly #columns = new Map<Column, number>();

  offsetOf(buffer: Buffer): number {
    if (!this.#offsets.has(buffer)) {
      this.#offsets.set(buffer, this.size);
      // An odd number of cache lines keeps equal fields from competing for the same cache sets.
      this.size += (Math.ceil(buffer.byteLength! / CACHE_LINE) | 1) * CACHE_LINE;
    }
    return this.#offsets.get(buffer)!;
  }

  /** Makes a field one that C can read and write. Only kernels can find a sparse field's cells. */
  add(owner: Owner): void {
    if (this.#owners.has(owner)) return;
    const placed = owner.columns.filter((column) => column.node && column.plane && !column.sparse);
    for (const column of placed) {
      this.offsetOf(column.plane.buffer);
      if (!this.#columns.has(column)) this.#columns.set(column, this.#columns.size);
    }
    if (placed.length === owner.columns.length) this.#owners.add(owner);
  }

  /** The column's row in the table of the layout. */
  rowOf(column: Column): number {
    this.add(column.owner);
    this.#written.add(column.owner);
    return this.#columns.get(column)!;
  }

  get layout(): Entry {
    const names = new Set<string>();
    const fields = [...this.#owners].flatMap((owner) => {
      if (owner.name.startsWith(OUR_PREFIX) && !this.#written.has(owner)) return [];
      let name = owner.name;
      for (let twin = 2; names.has(name); twin++) name = `${owner.name}_${twin}`;
      names.add(name);
      return leavesOf(owner).map(({ path, scalar, shape, columns }): FieldDescription => ({
        name: [name, ...path].join("."),
        type: scalar,
        shape,
        first_column: this.#columns.get(columns[0])!,
        columns: columns.length,
        set_by_host: this.setByHost.has(owner) || undefined,
      }));
    });
    const planes = [...this.#columns.keys()].map(({ plane }) => (
      { plane, start: this.offsetOf(plane.buffer) }
    ));
    return { action: "compile_layout", fields, layout_source: layoutSource(planes) };
  }
}
