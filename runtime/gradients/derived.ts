/** The kernels that are made from a user's kernel, each once, when it is first needed. */

import type { DerivativeOf, Flows } from "../../ir/autodiff/activity.ts";
import type { ArgumentReader } from "../../ir/autodiff/regions.ts";
import { withTangents } from "../../ir/autodiff/tangents.ts";
import { tape, type Taped, type TapeOptions } from "../../ir/autodiff/taped.ts";
import { type Untaped, untaped } from "../../ir/autodiff/untaped.ts";
import { withoutDerivatives } from "../../ir/autodiff/without_derivatives.ts";
import type { Plane } from "../../ir/layout.ts";
import type { Kernel } from "../../ir/nodes.ts";
import { type Call, Compiled } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { Column, type Derivative } from "../storage/columns.ts";
import { checked, restorable, reversible } from "./rules.ts";
import { TapeMemory } from "./tape_memory.ts";

/** The kernels that one transformation makes. `made` is set once one of them is compiled. */
export class Derived<T> {
  made!: T;
  readonly #made: Promise<T>;
  readonly #compiled = new Map<string, Compiled>();

  constructor(readonly source: Specialisation, derive: (tasks: Kernel) => T) {
    this.#made = source.differentiableTasks().then((tasks) => this.made = derive(tasks));
  }

  /** `suffix` is added to the kernel's name. Users launch only the one called `grad` themselves. */
  compiled(suffix: string, pick: (made: T) => Kernel, hasResult: boolean = false): Compiled {
    const { recipe, runtime } = this.source;
    if (!this.#compiled.has(suffix)) {
      this.#compiled.set(
        suffix,
        new Compiled(runtime, {
          kernel: this.#made.then(pick),
          result: hasResult ? recipe.result : undefined,
          definedAt: recipe.definedAt,
          isImplicit: recipe.isImplicit || suffix !== "grad",
          written: () => this.source.plain,
          name: async () => `${await recipe.name()}_${suffix}`,
        }),
      );
    }
    return this.#compiled.get(suffix)!;
  }
}

/** Makes `derive` run once for each specialisation. */
function once<T>(
  derive: (tasks: Kernel, source: Specialisation) => T,
): (source: Specialisation) => Derived<T> {
  const made = new WeakMap<Specialisation, Derived<T>>();
  return (source) => {
    if (!made.has(source)) made.set(source, new Derived(source, (tasks) => derive(tasks, source)));
    return made.get(source)!;
  };
}

const planeOf = (kind: Derivative): DerivativeOf => (plane: Plane) =>
  Column.of(plane)?.derivative(kind)?.plane;

const [gradOf, dualOf] = [planeOf("grad"), planeOf("dual")];
const noDerivative: DerivativeOf = () => undefined;

function reverseOptions({ runtime }: Specialisation, derivativeOf: DerivativeOf): TapeOptions {
  return {
    pipeline: runtime.pipeline,
    derivativeOf,
    stackPlane: () => TapeMemory.of(runtime).stack,
    isRestorable: (plane) => !Column.of(plane)?.owner.primal,
  };
}

function taped(tasks: Kernel, source: Specialisation, derivativeOf: DerivativeOf): Taped {
  return tape(reversible(tasks, derivativeOf), source.arity, reverseOptions(source, derivativeOf));
}

export const tapedOf = once((tasks, source) => taped(tasks, source, gradOf));

/** For `ti.noGradient`: its adjoint undoes its writes, and clears the gradients of their cells. */
export const detachedOf = once((tasks, source) => taped(withoutDerivatives(tasks), source, gradOf));

/** For a kernel whose gradient the user supplies: its adjoint only undoes its writes. */
export const opaqueOf = once((tasks, source) => taped(tasks, source, noDerivative));

/** For a kernel that must only be undone. It may use gradients, and those are not restored. */
export const undoableOf = once((tasks, source) =>
  tape(restorable(tasks), source.arity, reverseOptions(source, noDerivative))
);

export const forwardOf = (kernel: Derived<Taped>): Compiled =>
  kernel.compiled("taped", ({ forward }) => forward, true);

export const untapedOf = once<Untaped>((tasks, source) =>
  untaped(reversible(tasks, gradOf), source.arity, reverseOptions(source, gradOf))
);

function dual(tasks: Kernel, { runtime }: Specialisation): { kernel: Kernel; flows: Flows } {
  return withTangents(checked(tasks, dualOf), dualOf, runtime.pipeline);
}

export const tangentsOf = once(dual);
export const detachedTangentsOf = once((tasks, source) => dual(withoutDerivatives(tasks), source));

/** Reads the arguments of a call, on which the indices of its regions depend. */
export function argumentsOf({ values, arrays }: Call): ArgumentReader {
  return ({ source }) => {
    if (source.kind === "extent") return arrays.get(source.position)!.shape[source.axis];
    const { position, component } = source as { position: number; component: number };
    const value = values[position];
    return typeof value === "object" ? value[component] : value;
  };
}
