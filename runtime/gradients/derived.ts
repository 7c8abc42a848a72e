/** The kernels that are made from a user's kernel, each once, when it is first needed. */

import type { DerivativeOf, Flows } from "../../ir/autodiff/activity.ts";
import type { ReverseOptions } from "../../ir/autodiff/reverse.ts";
import { withTangents } from "../../ir/autodiff/tangents.ts";
import { tape, type Taped } from "../../ir/autodiff/taped.ts";
import { type Untaped, untaped } from "../../ir/autodiff/untaped.ts";
import type { Buffer, Plane } from "../../ir/layout.ts";
import { type Argument, type Kernel, Refusal, type Statement } from "../../ir/nodes.ts";
import { toTasks } from "../../ir/pipeline.ts";
import { rewrite } from "../../ir/rewriter.ts";
import type { Datum } from "../../ir/scalar.ts";
import { accessesIn } from "../../ir/walk.ts";
import { Column, type Derivative } from "../fields/columns.ts";
import { type Call, Compiled } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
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

/** Programs from Taichi clear a grid's gradient along with the grid. */
function clearsGradient(s: Statement): boolean {
  return s.op === "store" && s.value.op === "constant" && s.value.value === 0 &&
    Column.of(s.access.plane)?.owner.primal?.kind === "grad";
}

/** Clearing a gradient has no effect on the way forward, as a tape then clears them all. */
function reversible(tasks: Kernel): Kernel {
  return rewrite(checked(tasks), (s, r) => clearsGradient(s) ? undefined : r.copy(s));
}

export function cannotWriteTo({ name }: Buffer): string {
  return `A kernel that is being differentiated cannot write to ${name}, which is a host array ` +
    "or a GPUBuffer and has no gradient. Pass a ti.ndarray.";
}

function checked(tasks: Kernel): Kernel {
  for (const s of accessesIn(tasks.body)) {
    const { op, access: { plane }, at } = s;
    const owner = Column.of(plane)?.owner;
    if (owner?.primal && !clearsGradient(s)) {
      throw new Refusal(
        `A kernel that is being differentiated cannot use ${owner.name}, as there are no second ` +
          "derivatives. Call it before or after, or in the backward function of ti.customGradient.",
        at,
      );
    }
    if (op !== "load" && plane.buffer.role === "array") {
      throw new Refusal(cannotWriteTo(plane.buffer), at);
    }
  }
  return tasks;
}

/** Reads the arguments that regions depend on. */
export function argumentsOf({ values }: Call): (argument: Argument) => Datum {
  return ({ source }) => {
    const { position, component } = source as { position: number; component: number };
    const value = values[position];
    return typeof value === "object" ? value[component] : value;
  };
}
