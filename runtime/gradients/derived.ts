/** The kernels that are made from a user's kernel, each once, when it is first needed. */

import type { DerivativeOf, Flows } from "../../ir/autodiff/activity.ts";
import type { ReverseOptions } from "../../ir/autodiff/reverse.ts";
import { withTangents } from "../../ir/autodiff/tangents.ts";
import { tape, type Taped } from "../../ir/autodiff/taped.ts";
import { type Untaped, untaped } from "../../ir/autodiff/untaped.ts";
import type { Plane } from "../../ir/layout.ts";
import type { Argument, Kernel } from "../../ir/nodes.ts";
import { toTasks } from "../../ir/pipeline.ts";
import type { Datum } from "../../ir/scalar.ts";
import { Column, type Derivative } from "../fields/columns.ts";
import { type Call, Compiled } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { checked, reversible } from "./rules.ts";
import { TapeMemory } from "./tape_memory.ts";

/** What a transformation has made. `made` is there once one of its kernels has been compiled. */
export class Derived<T> {
  made!: T;
  readonly #made: Promise<T>;
  readonly #compiled = new Map<string, Compiled>();

  constructor(readonly source: Specialisation, derive: (tasks: Kernel) => T) {
    const { recipe, runtime } = source;
    this.#made = recipe.kernel.then((lowered) =>
      this.made = derive(toTasks(lowered, runtime.pipeline))
    );
  }

  /** `suffix` joins the kernel's name. Only `grad` is one that users launch themselves. */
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

function reverseOptions({ runtime }: Specialisation, derivativeOf: DerivativeOf): ReverseOptions {
  const historyPlane = (): Plane => TapeMemory.of(runtime).history;
  return { pipeline: runtime.pipeline, derivativeOf, historyPlane };
}

export const tapedOf = once<Taped>((tasks, source) =>
  tape(reversible(tasks), source.arity, reverseOptions(source, planeOf("grad")))
);

/** For a kernel whose gradient the user supplies: its adjoint only undoes its writes. */
export const opaqueOf = once<Taped>((tasks, source) =>
  tape(reversible(tasks), source.arity, reverseOptions(source, () => undefined))
);

export const untapedOf = once<Untaped>((tasks, source) =>
  untaped(reversible(tasks), source.arity, reverseOptions(source, planeOf("grad")))
);

export const tangentsOf = once<{ kernel: Kernel; flows: Flows }>((tasks, { runtime }) =>
  withTangents(checked(tasks), planeOf("dual"), runtime.pipeline)
);

/** Reads the arguments that regions depend on. */
export function argumentsOf({ values }: Call): (argument: Argument) => Datum {
  return ({ source }) => {
    const { position, component } = source as { position: number; component: number };
    const value = values[position];
    return typeof value === "object" ? value[component] : value;
  };
}
