import type { Flows } from "../../ir/autodiff/activity.ts";
import type { Plane } from "../../ir/layout.ts";
import { explainCall } from "../../lang/source/kernel_error.ts";
import type { Recipe } from "../kernels/compiled.ts";
import { Column } from "../storage/columns.ts";

/**
 * A taint analysis over launches, which finds a derivative that would be lost on its way through a
 * field without `needsGrad`.
 */
export class LostGradients {
  /**
   * The planes without derivatives that depend on one with them, and the kernel that wrote each.
   */
  readonly #tainted = new Map<Plane, Recipe>();
  /** How many planes were tainted when each kernel was last checked. */
  readonly #checked = new Map<Flows, number>();

  /** Gives the error to raise, if this launch would lose a derivative. */
  check(flows: Flows, kernel: Recipe): Promise<Error> | undefined {
    const tainted = this.#tainted;
    while (this.#checked.get(flows) !== tainted.size) {
      this.#checked.set(flows, tainted.size);
      for (const [target, sources] of flows) {
        const taintedSource = sources.find((source) => tainted.has(source));
        if (taintedSource && hasDerivatives(target)) {
          this.#checked.delete(flows);
          return describe(taintedSource, tainted.get(taintedSource)!, kernel);
        }
        const isTainted = !hasDerivatives(target) &&
          (taintedSource || sources.some(hasDerivatives));
        if (isTainted && !tainted.has(target)) tainted.set(target, kernel);
      }
    }
    return undefined;
  }
}

/** The same check for `kernel.grad`, which is called on the kernels in reverse order. */
export class LostGradientsInReverse {
  readonly #kernels = new Map<Flows, Recipe>();

  check(flows: Flows, kernel: Recipe): Promise<Error> | undefined {
    if (this.#kernels.has(flows)) return undefined;
    const forwards = new LostGradients();
    for (const next of [[flows, kernel] as const, ...[...this.#kernels].reverse()]) {
      const fault = forwards.check(...next);
      if (fault) return fault;
    }
    this.#kernels.set(flows, kernel);
    return undefined;
  }
}

const hasDerivatives = (plane: Plane): boolean => plane.needsGrad ?? false;

async function describe(plane: Plane, writer: Recipe, reader: Recipe): Promise<Error> {
  return explainCall(
    `A gradient passes through ${Column.of(plane)!.owner.title}, which has none: the kernel ` +
      `${await writer.name()} writes it, and the kernel ${await reader.name()} reads it. Make it ` +
      "with needsGrad, or put ti.stopGradient(…) around what is written to it.",
    reader.definedAt,
  );
}
