/** Writes by way of a dense field, as only kernels can activate cells or be seen by a tape. */

import { interceptorOf, withInterceptor } from "../kernels/interceptor.ts";
import type { Runtime } from "../runtime.ts";
import { create } from "./field.ts";
import { type HostField, PART } from "./host_field.ts";

/** For one target. Any more is given back after each write. */
const MAX_KEPT_BYTES = 2 ** 24;

/** The dense fields for one target. They are kept, as the copy is compiled for each. */
export class Staging {
  readonly #kept: HostField[] = [];
  readonly #inUse = new Set<HostField>();

  constructor(readonly target: HostField) {
    target[PART].columns[0].owner.companions.push(this);
  }

  write(runtime: Runtime, data: unknown): void {
    const interceptor = interceptorOf(runtime);
    // Always in the same order, so that a tape that is run again finds the same kernels.
    const staged = this.#kept.find((field) => !this.#inUse.has(field)) ?? this.#make();
    this.#inUse.add(staged);
    try {
      withInterceptor(runtime, undefined, () => staged.write(data));
      this.target.copyFrom(staged);
    } finally {
      // A tape may run the copy again, so the data must last as long as it does.
      if (interceptor) interceptor.afterwards(() => this.#takeBack(staged));
      else this.#takeBack(staged);
    }
  }

  destroy(): void {
    for (const staged of this.#kept.splice(0)) if (!this.#inUse.has(staged)) staged.destroy();
  }

  #make(): HostField {
    const { dtype, shape, [PART]: { columns: [{ owner }] } } = this.target;
    const staged = create(dtype, shape, { name: "titano_staged" }, "planes");
    const [column] = staged[PART].columns;
    column.owner.describeAs(() => owner.title);
    if (column.storage.buffer.byteLength * (this.#kept.length + 1) <= MAX_KEPT_BYTES) {
      this.#kept.push(staged);
    }
    return staged;
  }

  #takeBack(staged: HostField): void {
    this.#inUse.delete(staged);
    if (!this.#kept.includes(staged)) staged.destroy();
  }
}
