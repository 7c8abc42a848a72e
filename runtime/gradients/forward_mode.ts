import { isWithoutGradient } from "../kernels/call_context.ts";
import type { Call } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { detachedTangentsOf, tangentsOf } from "./derived.ts";
import { LostGradients } from "./lost_gradients.ts";
import { Session } from "./session.ts";

/** Runs each kernel with tangents beside its values. */
export class ForwardMode extends Session {
  readonly #lostGradients = new LostGradients();

  protected enqueue(source: Specialisation, call: Call): Promise<unknown> {
    const derived = (isWithoutGradient() ? detachedTangentsOf : tangentsOf)(source);
    const compiled = derived.compiled("dual", ({ kernel }) => kernel, true);
    return this.job(() => {
      const fault = this.#lostGradients.check(derived.made.flows, source.recipe);
      return fault ? fault.then((error) => Promise.reject(error)) : compiled.run(call);
    }, compiled);
  }
}
