import { accessesIn } from "../../ir/walk.ts";
import type { Plane } from "../../ir/layout.ts";
import { explainCall } from "../../lang/source/kernel_error.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { cannotWriteTo } from "./derived.ts";
import { Keepsake } from "./keepsake.ts";
import { Session } from "./session.ts";

/** Runs calls as they are, but keeps what they overwrite, gradients apart. */
export class Undoable extends Session {
  readonly allowsAdjoints = true;
  readonly keepsake: Keepsake = new Keepsake(this.runtime);

  protected enqueue({ plain }: Specialisation, call: Call): Promise<unknown> {
    this.job(() => this.keepsake.add(planesWrittenBy(plain), plain), plain);
    return this.job(() => {
      // It would write to a copy, as that is what a session gets of a host array.
      const lost = [...call.arrays.keys()].find((position) => plain.mayWrite(position));
      if (lost === undefined) return plain.run(call);
      throw explainCall(cannotWriteTo(plain.tasks.arrays.get(lost)!), plain.recipe.definedAt);
    }, plain);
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
