import type { Buffer } from "../../ir/layout.ts";
import type { Memory, MemoryRole } from "../devices/device.ts";
import type { Runtime } from "../runtime.ts";

/** The memory of one layout tree. It is allocated when first used, and freed with its last field. */
export class Storage implements Buffer {
  readonly role = "field";
  #runtime?: Runtime;
  #memory?: Memory;

  /** `birth` is that of the oldest field in it. See births.ts. */
  constructor(
    public name: string,
    public byteLength: number,
    readonly use: MemoryRole,
    readonly birth: number,
  ) {}

  memory(runtime: Runtime): Memory {
    if (this.#memory) return this.#memory;
    try {
      this.#memory = runtime.device.allocate(this.byteLength, this.use);
    } catch (cause) {
      if (!(cause instanceof RangeError)) throw cause;
      throw new RangeError(
        `Cannot allocate ${this.byteLength} bytes for ${this.name}: ${cause.message}.`,
        { cause },
      );
    }
    this.#runtime = runtime;
    runtime.resources.add(this);
    return this.#memory;
  }

  release(): void {
    this.#memory?.free();
    this.#memory = undefined;
    this.#runtime?.resources.delete(this);
  }
}
