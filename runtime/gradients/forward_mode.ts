import { isWithoutGradient } from "../kernels/call_context.ts";
import type { Call } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { detachedTangentsOf, tangentsOf } from "./derived.ts";
import { Leaks } from "./leaks.ts";
import { Session } from "./session.ts";

/** Runs each kernel with tangents beside its values. */
export class ForwardMode extends Session {
  readonly #leaks = new Leaks();

  protected enqueue(source: Specialisation, call: Call): Promise<unknown> {
    const derived = (isWithoutGradient() ? detachedTangentsOf : tangentsOf)(source);
    const compiled = derived.compiled("dual", ({ kernel }) => kernel, true);
    return this.job(() => {
      const leak = this.#leaks.check(derived.made.flows, source.recipe);
      return leak ? leak.then((error) => Promise.reject(error)) : compiled.run(call);
    }, compiled);
  }
}
