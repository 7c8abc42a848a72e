import type { Taped } from "../../ir/autodiff/taped.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import type { Runtime } from "../runtime.ts";
import type { Derived } from "./derived.ts";
import { Saves } from "./saves.ts";
import { ToBeRecorded } from "./to_be_recorded.ts";

/**
 * Saves each region when a series of launches first overwrites it, so that they can be undone. Call
 * its methods from jobs of the queue.
 */
export class UndoLog {
  readonly #toBeRecorded = new ToBeRecorded().addEverything();
  readonly #entries: { undo: Compiled; saves: Saves }[] = [];

  constructor(readonly runtime: Runtime) {}

  /** Gives what the next launch must save. */
  add(kernel: Derived<Taped>, call: Call): Saves {
    const saves = new Saves(kernel, call);
    for (const group of kernel.made.stages.flatMap(({ groups }) => groups)) {
      if (saves.isNeeded(group, this.#toBeRecorded)) saves.add(group, this.#toBeRecorded);
    }
    saves.reserve();
    if (!saves.isEmpty) {
      this.#entries.push({ undo: kernel.compiled("undo", (made) => made.undo()), saves });
    }
    return saves;
  }

  /** Leaves the fields as they were before the first launch. It may be called again. */
  undo(): unknown {
    const run = (): void => {
      for (const { undo, saves } of this.#entries.toReversed()) undo.run(saves.toCall());
    };
    const compiling = new Set(this.#entries.flatMap(({ undo }) => undo.pending ?? []));
    if (compiling.size === 0) return run();
    const done = Promise.all(compiling).then(run);
    this.runtime.hold(done);
    return done;
  }
}
