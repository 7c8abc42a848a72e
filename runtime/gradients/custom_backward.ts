import { explainCall } from "../../lang/source/kernel_error.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { forwardOf, undoableOf } from "./derived.ts";
import type { Session } from "./session.ts";
import { Undoable } from "./undoable.ts";

/** A call of a `live` kernel that a forward function made. */
export type LiveCall = readonly [Specialisation, Call];

/** The calls of a custom gradient's backward function. The tape reports their failures. */
export class CustomBackward extends Undoable {
  /** The live calls that no `.grad` has stood for yet. */
  readonly #unanswered: LiveCall[];

  /**
   * `forwards` holds the kernels that the tape's forward functions have called, and `liveCalls`
   * the calls of live kernels by the one that this answers.
   */
  constructor(
    readonly tape: Session,
    readonly forwards: ReadonlySet<Specialisation>,
    readonly liveCalls: readonly LiveCall[],
  ) {
    super(tape.runtime);
    this.#unanswered = [...liveCalls];
  }

  /** What a live kernel captures has moved on since, and its adjoint needs what it saw then. */
  originalOf(kernel: Specialisation, call: Call): [Specialisation, Call] {
    const k = this.#unanswered.findLastIndex((earlier) => isSameCall(earlier, [kernel, call]));
    if (k < 0) return [kernel, call];
    const [[original, { values }]] = this.#unanswered.splice(k, 1);
    return [original, { ...call, values }];
  }

  /** A kernel that is run again may have been meant to see new values, so it is only warned of. */
  #checkCaptures(kernel: Specialisation, call: Call): void {
    const earlier = this.liveCalls.filter((other) => isSameCall(other, [kernel, call]));
    const isUnchanged = ([other, { values }]: LiveCall): boolean =>
      other === kernel && String(values) === String(call.values);
    if (earlier.length === 0 || earlier.some(isUnchanged)) return;
    if (kernel.definition.allow.includes("capture")) return;
    this.runtime.warnings.atCall(
      "capture",
      "A custom gradient calls this live kernel again on the way back, and what the kernel " +
        "captures has changed since the forward call. Pass that as an argument, or set it again " +
        "in the backward function.",
      kernel.recipe.definedAt,
    );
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
    this.#checkCaptures(kernel, call);
    if (this.forwards.has(kernel)) {
      const forward = forwardOf(undoableOf(kernel));
      this.job(() => {
        if (!forward.original.arguments.some(({ source }) => source.kind === "launch")) return;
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

/** Whether two calls are of one kernel with the same arguments, whatever each has captured. */
function isSameCall([a, first]: LiveCall, [b, second]: LiveCall): boolean {
  const [one, other] = [a.signature, b.signature];
  return one.body === other.body && one.receiver === other.receiver &&
    one.parameters.every((parameter, k) => {
      const twin = other.parameters[k];
      return parameter.kind === "template"
        ? twin.kind === "template" && Object.is(parameter.value, twin.value)
        : String(first.values[k]) === String(second.values[k]);
    });
}
