import type { Buffer } from "../../ir/layout.ts";
import type { Memory } from "../devices/device.ts";
import type { Runtime } from "../runtime.ts";

/** The memory of one layout tree. It is allocated when first used, and freed with its last field. */
export class Storage implements Buffer {
  readonly role = "field";
  #runtime?: Runtime;
  #memory?: Memory;

  /** `isArray` is set for a device array, which can be passed as an argument. */
  constructor(
    public name: string,
    public byteLength: number,
    readonly isArray: boolean = false,
  ) {}

  memory(runtime: Runtime): Memory {
    if (this.#memory) return this.#memory;
    try {
      this.#memory = runtime.device.allocate(this.byteLength, this.isArray ? "array" : "field");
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
