import type { Call } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { forwardOf, undoableOf } from "./derived.ts";
import { Session } from "./session.ts";
import { UndoLog } from "./undo_log.ts";

/** Runs calls without derivatives, and logs their writes for undoing, except those to gradients. */
export class Undoable extends Session {
  readonly allowsAdjoints = true;
  readonly log: UndoLog = new UndoLog(this.runtime);

  protected enqueue(source: Specialisation, call: Call): Promise<unknown> {
    const kernel = undoableOf(source);
    const forward = forwardOf(kernel);
    return this.job(() => {
      // A launch that cannot start must leave nothing to undo.
      for (const owner of forward.owners) owner.check(this.runtime);
      return forward.run(this.log.add(kernel, call).toCall());
    }, forward);
  }
}
