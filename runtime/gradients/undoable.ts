import { accessesIn } from "../../ir/walk.ts";
import type { Plane } from "../../ir/layout.ts";
import { explainCall } from "../../lang/source/kernel_error.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { Keepsake } from "./keepsake.ts";
import { whyIrreversible } from "./rules.ts";
import { Session } from "./session.ts";

/** Runs calls as they are, but keeps what they overwrite, gradients apart. */
export class Undoable extends Session {
  readonly allowsAdjoints = true;
  readonly keepsake: Keepsake = new Keepsake(this.runtime);

  protected enqueue({ plain }: Specialisation, call: Call): Promise<unknown> {
    this.job(
      () => faultOf(plain) ? undefined : this.keepsake.add(planesWrittenBy(plain), plain),
      plain,
    );
    return this.job(() => {
      const fault = faultOf(plain);
      if (fault) throw explainCall(fault, plain.recipe.definedAt);
      return plain.run(call);
    }, plain);
  }
}

const faults = new WeakMap<Compiled, string | undefined>();

function faultOf(kernel: Compiled): string | undefined {
  if (!faults.has(kernel)) {
    faults.set(kernel, accessesIn(kernel.tasks.body).map(whyIrreversible).find(Boolean));
  }
  return faults.get(kernel);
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
