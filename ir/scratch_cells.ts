import { type Plane, scratchPlane, SHARED_CELLS } from "./layout.ts";
import { type Kernel, Refusal } from "./nodes.ts";
import type { ScalarType } from "./scalar.ts";

/** Hands out the scratch cells after those that a kernel has. */
export class ScratchCells {
  count: number;

  constructor(readonly kernel: Kernel) {
    this.count = kernel.scratchCells;
  }

  add(name: string, type: ScalarType): Plane {
    if (this.count < SHARED_CELLS) {
      return scratchPlane(this.kernel.scratch, name, type, this.count++);
    }
    throw new Refusal(
      `This kernel shares more than ${SHARED_CELLS} numbers between its loops. Keep them in a field.`,
      this.kernel.at,
    );
  }
}
