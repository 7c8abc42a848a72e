/** A kernel for one choice of templates and array forms. */

import type { Kernel } from "../../ir/nodes.ts";
import { lowerKernel } from "../../lang/lower_kernel.ts";
import type { Signature } from "../../lang/signature.ts";
import type { CallSite } from "../../lang/source/call_site.ts";
import { isLibrary } from "../../lang/source/captures.ts";
import type { Runtime } from "../runtime.ts";
import { Compiled, type Draw, type Recipe } from "./compiled.ts";

/** It is lowered once, so that it and its derivatives see the same captured values. */
export class Specialisation {
  readonly recipe: Recipe;
  /** The number of parameters, templates included. */
  readonly arity: number;
  #plain?: Compiled;
  #cannotBeLowered = false;

  /** `isNamed` says whether the signature's name is one that the user gave. */
  constructor(
    readonly runtime: Runtime,
    signature: Signature,
    definedAt: CallSite,
    isNamed: boolean,
  ) {
    const kernel: Promise<Kernel> = lowerKernel(signature, runtime.configuration);
    kernel.catch(() => this.#cannotBeLowered = true);
    const { name, body, result } = signature;
    this.arity = signature.parameters.length;
    this.recipe = {
      kernel,
      result,
      definedAt,
      isImplicit: isLibrary(body),
      name: async () =>
        !isNamed && await (await import("./bound_name.ts")).boundName(body, definedAt) || name,
    };
  }

  /** The kernel as it was written. */
  get plain(): Compiled {
    return this.#plain ??= new Compiled(this.runtime, this.recipe);
  }

  /** The last launch outside a tape that drew random numbers. */
  get lastDraw(): Draw | undefined {
    return this.#plain?.lastDraw;
  }

  get hasFailed(): boolean {
    return this.#cannotBeLowered || this.#plain?.failure !== undefined;
  }
}
