/**
 * Writes host data to a dense staging field, and copies it from there with a kernel. That is needed
 * for a sparse target, as only kernels activate cells, and on a tape, which records only kernels.
 */

import { interceptorOf, withInterceptor } from "../kernels/interceptor.ts";
import type { Runtime } from "../runtime.ts";
import type { Owner } from "../storage/columns.ts";
import type { HostField } from "./host_field.ts";

/** The most staging memory that is kept for one target. Any more is freed after each write. */
const MAX_KEPT_BYTES = 2 ** 24;

/** The staging fields of one target. They are kept, since a copy kernel is compiled for each. */
export class Staging {
  readonly #kept: HostField[] = [];
  readonly #inUse = new Set<HostField>();

  /** `makeTwin` makes a dense field with the type and shape of `target`. */
  constructor(
    readonly target: HostField,
    readonly owner: Owner,
    readonly makeTwin: (name: string) => Owner,
  ) {
    owner.companions.push(this);
  }

  write(runtime: Runtime, data: unknown): void {
    const interceptor = interceptorOf(runtime);
    // Taking the first free one lets a tape that runs again reuse the kernels of its last run.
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
    const twin = this.makeTwin("titano_staged");
    twin.describeAs(() => this.owner.title);
    const staged = twin.field as HostField;
    if (twin.columns[0].storage.buffer.byteLength * (this.#kept.length + 1) <= MAX_KEPT_BYTES) {
      this.#kept.push(staged);
    }
    return staged;
  }

  #takeBack(staged: HostField): void {
    this.#inUse.delete(staged);
    if (!this.#kept.includes(staged)) staged.destroy();
  }
}
