/** Writes by way of a dense field, as only kernels can activate cells or be seen by a tape. */

import type { Runtime } from "../runtime.ts";
import { create } from "./field.ts";
import { type HostField, PART } from "./host_field.ts";

/** For one target. Past this, moving the data takes longer than compiling the copy again. */
const MAX_KEPT_BYTES = 2 ** 24;

/** The dense fields for one target. They are kept, as the copy is compiled for each. */
export class Staging {
  readonly #idle: HostField[] = [];
  #isDestroyed = false;

  constructor(readonly target: HostField) {
    target[PART].columns[0].owner.companions.push(this);
  }

  write(runtime: Runtime, data: unknown): void {
    const { interceptor } = runtime;
    const staged = this.#idle.pop() ?? this.#make();
    try {
      runtime.interceptor = undefined;
      staged.write(data);
      runtime.interceptor = interceptor;
      this.target.copyFrom(staged);
    } finally {
      runtime.interceptor = interceptor;
      // A tape may run the copy again, so the data must last as long as it does.
      if (interceptor) interceptor.afterwards(() => this.#takeBack(staged));
      else this.#takeBack(staged);
    }
  }

  destroy(): void {
    this.#isDestroyed = true;
    for (const staged of this.#idle.splice(0)) staged.destroy();
  }

  #make(): HostField {
    const { dtype, shape, [PART]: { columns: [{ owner }] } } = this.target;
    const staged = create(dtype, shape, { name: "titano_staged" }, "planes");
    staged[PART].columns[0].owner.describeAs(() => owner.title);
    return staged;
  }

  #takeBack(staged: HostField): void {
    const bytes = staged[PART].columns[0].storage.byteLength * (this.#idle.length + 1);
    if (this.#isDestroyed || bytes > MAX_KEPT_BYTES) staged.destroy();
    else this.#idle.push(staged);
  }
}
