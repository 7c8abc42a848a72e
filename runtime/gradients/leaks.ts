import type { Flows } from "../../ir/autodiff/activity.ts";
import type { Plane } from "../../ir/layout.ts";
import { explainCall } from "../../lang/source/kernel_error.ts";
import type { Recipe } from "../kernels/compiled.ts";
import { Column } from "../storage/columns.ts";

/** Notices a derivative that would be lost on its way through a field without `needsGrad`. */
export class Leaks {
  /** The planes without derivatives that hold what has one, with the kernel that wrote it. */
  readonly #carriers = new Map<Plane, Recipe>();
  /** The number of carriers when each kernel was last looked at. */
  readonly #checked = new Map<Flows, number>();

  /** Gives the error to raise, if this launch would lose one. */
  check(flows: Flows, kernel: Recipe): Promise<Error> | undefined {
    const carriers = this.#carriers;
    while (this.#checked.get(flows) !== carriers.size) {
      this.#checked.set(flows, carriers.size);
      for (const [target, sources] of flows) {
        const carrier = sources.find((source) => carriers.has(source));
        if (carrier && hasDerivatives(target)) {
          this.#checked.delete(flows);
          return describe(carrier, carriers.get(carrier)!, kernel);
        }
        const carries = !hasDerivatives(target) && (carrier || sources.some(hasDerivatives));
        if (carries && !carriers.has(target)) carriers.set(target, kernel);
      }
    }
    return undefined;
  }
}

/** The same for `kernel.grad`, which meets a program's kernels last one first. */
export class LeaksInReverse {
  readonly #kernels = new Map<Flows, Recipe>();

  check(flows: Flows, kernel: Recipe): Promise<Error> | undefined {
    if (this.#kernels.has(flows)) return undefined;
    const leaks = new Leaks();
    for (const next of [[flows, kernel] as const, ...[...this.#kernels].reverse()]) {
      const leak = leaks.check(...next);
      if (leak) return leak;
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
