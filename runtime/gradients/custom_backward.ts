import { explainCall } from "../../lang/source/kernel_error.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { forwardOf, undoableOf } from "./derived.ts";
import type { Session } from "./session.ts";
import { Undoable } from "./undoable.ts";

/** The calls of a custom gradient's backward function. The tape reports their failures. */
export class CustomBackward extends Undoable {
  /** `forwards` holds the kernels that the tape's forward functions have called. */
  constructor(readonly tape: Session, readonly forwards: ReadonlySet<Specialisation>) {
    super(tape.runtime);
  }

  override job(run: () => unknown, kernel?: Compiled): Promise<unknown> {
    return this.tape.job(run, kernel);
  }

  override refuse(error: Error): Promise<never> {
    return this.tape.refuse(error);
  }

  override afterwards(cleanUp: () => void): void {
    this.tape.afterwards(cleanUp);
  }

  protected override enqueue(kernel: Specialisation, call: Call): Promise<unknown> {
    if (this.forwards.has(kernel)) {
      const forward = forwardOf(undoableOf(kernel));
      this.job(() => {
        if (!forward.tasks.arguments.some(({ source }) => source.kind === "launch")) return;
        throw explainCall(
          "A custom gradient calls this kernel again on the way back, where it would draw other " +
            "random numbers. Keep the numbers in a field, or leave the kernel to the tape.",
          kernel.recipe.definedAt,
        );
      }, forward);
    }
    return super.enqueue(kernel, call);
  }
}
