import type { Call } from "../kernels/compiled.ts";
import type { Specialisation } from "../kernels/specialisation.ts";
import { Session } from "./session.ts";

/** Runs calls without derivatives, but skips them if another session has failed by then. */
export class UnlessFailed extends Session {
  constructor(readonly other: Session) {
    super(other.runtime);
  }

  protected enqueue({ plain }: Specialisation, call: Call): Promise<unknown> {
    return this.other.unlessFailed(() => plain.run(call), plain);
  }
}
