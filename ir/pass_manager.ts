/** Runs a list of passes. `pipeline.ts` has the lists. */

import type { Kernel } from "./nodes.ts";
import { isDisabled } from "./optimisations.ts";
import { removeDeadCode } from "./passes/remove_dead_code.ts";
import { simplify } from "./passes/simplify.ts";
import { verify } from "./verify.ts";

export interface PipelineOptions {
  readonly debug: boolean;
  /** Checks the IR after every pass, and not only before a back end. */
  readonly verifyEachPass: boolean;
  /** Optimisations to leave out, by name, for finding faults. */
  readonly disabled: ReadonlySet<string>;
}

type Pass = readonly [name: string, run: ((kernel: Kernel) => Kernel) | false | undefined];

export const CLEAN_UP: Pass[] = [["simplify", simplify], ["dead code", removeDeadCode]];

/** Tidies tasks that a transformation such as differentiation has made. */
export function cleanUp(kernel: Kernel, options: PipelineOptions): Kernel {
  return run(kernel, options, [["a transformation", (made) => made], ...CLEAN_UP]);
}

export function run(kernel: Kernel, options: PipelineOptions, passes: Pass[]): Kernel {
  for (const [name, pass] of passes) {
    if (!pass || isDisabled(options.disabled, name)) continue;
    kernel = pass(kernel);
    if (options.verifyEachPass) verify(kernel, name);
  }
  return kernel;
}
