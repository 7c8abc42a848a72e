import type { Builder } from "./builder.ts";
import {
  extentOf,
  fixed,
  type Plane,
  rowPlane,
  SCRATCH_CELL_BYTES,
  scratchPlane,
  SHARED_CELLS,
} from "./layout.ts";
import { type Kernel, Refusal, type Value } from "./nodes.ts";
import { bytesOf, type ScalarType } from "./scalar.ts";
import { constant } from "./values.ts";

/** Allocates scratch cells beyond those that a kernel already has. */
export class ScratchCells {
  count: number;

  constructor(readonly kernel: Kernel) {
    this.count = kernel.scratchCells;
  }

  /** With a `length`, the plane is a row of so many numbers. */
  add(name: string, type: ScalarType, length?: number): Plane {
    const { scratch } = this.kernel;
    const first = this.count;
    this.count += length ? Math.ceil(length * bytesOf(type) / SCRATCH_CELL_BYTES) : 1;
    if (this.count <= SHARED_CELLS) {
      const cell = scratchPlane(scratch, name, type, first);
      return length ? rowPlane(scratch, name, type, fixed(cell.offsets[0]), length) : cell;
    }
    throw new Refusal(
      `This kernel shares more than ${SHARED_CELLS} numbers between its loops. Keep them in a field.`,
      this.kernel.at,
    );
  }

  /** Another plane with the type and shape of `model`. */
  addLike(name: string, model: Plane): Plane {
    return this.add(name, model.type, lengthOf(model));
  }
}

const lengthOf = ({ axes: [axis] }: Plane): number | undefined => axis && fixed(extentOf(axis));

/** Emits `visit` for every cell of a scratch plane. */
export function forEachCell(b: Builder, plane: Plane, visit: (indices: Value[]) => void): void {
  const length = lengthOf(plane);
  if (!length) return visit([]);
  b.for(constant("i32", 0), constant("i32", length), (index) => visit([index]));
}

export function clearCells(b: Builder, plane: Plane): void {
  forEachCell(b, plane, (indices) => b.store({ plane, indices }, constant(plane.type, 0)));
}
