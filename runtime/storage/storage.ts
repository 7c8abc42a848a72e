import type { Buffer } from "../../ir/layout.ts";
import type { Memory, MemoryRole } from "../devices/device.ts";
import type { Runtime } from "../runtime.ts";

/** Weak, so that a storage is collected along with its fields and the kernels that use them. */
const bindings = new WeakMap<Buffer, Storage>();

/** The memory of one layout tree. It is allocated when first used, and freed with its last field. */
export class Storage {
  /** The symbol by which kernels name it. Its size grows while the tree is being laid out. */
  readonly buffer: Buffer & { byteLength: number };
  #runtime?: Runtime;
  #memory?: Memory;

  /** `creationIndex` is that of the oldest field in it. See creation_order.ts. */
  constructor(
    name: string,
    byteLength: number,
    readonly use: MemoryRole,
    readonly creationIndex: number,
  ) {
    this.buffer = { name, role: "field", byteLength };
    bindings.set(this.buffer, this);
  }

  /** The storage that a buffer of role `field` stands for. */
  static of(buffer: Buffer): Storage {
    const storage = bindings.get(buffer);
    if (storage) return storage;
    throw new Error(`Internal error: the buffer ${buffer.name} is bound to no storage`);
  }

  memory(runtime: Runtime): Memory {
    if (this.#memory) return this.#memory;
    const { name, byteLength } = this.buffer;
    try {
      this.#memory = runtime.device.allocate(byteLength, this.use);
    } catch (cause) {
      if (!(cause instanceof RangeError)) throw cause;
      throw new RangeError(
        `Cannot allocate ${byteLength} bytes for ${name}: ${cause.message}.`,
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
