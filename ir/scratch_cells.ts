import { type Plane, SCRATCH_BYTES, SCRATCH_CELL_BYTES, scratchPlane } from "./layout.ts";
import { type Kernel, Refusal } from "./nodes.ts";
import type { ScalarType } from "./scalar.ts";

const MAX_CELLS = SCRATCH_BYTES / SCRATCH_CELL_BYTES;

/** Hands out the scratch cells after those that a kernel has. */
export class ScratchCells {
  count: number;

  constructor(readonly kernel: Kernel) {
    this.count = kernel.scratchCells;
  }

  add(name: string, type: ScalarType): Plane {
    if (this.count < MAX_CELLS) return scratchPlane(name, type, this.count++);
    throw new Refusal(
      `This kernel shares more than ${MAX_CELLS} numbers between its loops. Keep them in a field.`,
      this.kernel.at,
    );
  }
}
