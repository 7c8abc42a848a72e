import { accessesIn } from "../../ir/walk.ts";
import type { Plane } from "../../ir/layout.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import type { Runtime } from "../runtime.ts";
import { Keepsake } from "./keepsake.ts";
import { Session } from "./session.ts";

/** Runs calls as they are, but keeps what they overwrite, gradients apart. */
export class Undoable extends Session {
  readonly keepsake: Keepsake;

  /** `owner` reports the failures, if this is part of a larger session. */
  constructor(runtime: Runtime, readonly owner?: Session) {
    super(runtime);
    this.keepsake = new Keepsake(runtime);
  }

  readonly allowsAdjoints = true;

  override job(run: () => unknown, kernel?: Compiled): Promise<unknown> {
    return this.owner ? this.owner.job(run, kernel) : super.job(run, kernel);
  }

  override refuse(error: Error): Promise<never> {
    return this.owner ? this.owner.refuse(error) : super.refuse(error);
  }

  override afterwards(cleanUp: () => void): void {
    return this.owner ? this.owner.afterwards(cleanUp) : super.afterwards(cleanUp);
  }

  protected enqueue({ plain }: Specialisation, call: Call): Promise<unknown> {
    this.job(() => this.keepsake.add(planesWrittenBy(plain), plain), plain);
    return this.job(() => plain.run(call), plain);
  }
}

const written = new WeakMap<Compiled, Plane[]>();

export function planesWrittenBy(kernel: Compiled): Plane[] {
  if (!written.has(kernel)) {
    const writes = accessesIn(kernel.tasks.body).filter(({ op }) => op !== "load");
    const planes = new Set(writes.map(({ access }) => access.plane));
    written.set(kernel, [...planes].filter(({ buffer }) => buffer.role === "field"));
  }
  return written.get(kernel)!;
}
