import { writesMemory } from "../../ir/effects.ts";
import type { Buffer, Plane } from "../../ir/layout.ts";
import type { Kernel, MemoryStatement } from "../../ir/nodes.ts";
import { accessesIn, buffersIn, writtenBuffersIn } from "../../ir/walk.ts";
import { Column } from "../storage/columns.ts";

/** The memory that a kernel touches, in order of first use. The planes are those of fields. */
export interface Footprint {
  readonly planes: readonly Plane[];
  readonly writtenPlanes: readonly Plane[];
  readonly buffers: readonly Buffer[];
  readonly writtenBuffers: readonly Buffer[];
}

export function footprintOf({ body }: Kernel): Footprint {
  const accesses = accessesIn(body);
  return {
    planes: fieldPlanesOf(accesses),
    writtenPlanes: fieldPlanesOf(accesses.filter(writesMemory)),
    buffers: buffersIn(body).filter(({ role }) => role !== "table"),
    writtenBuffers: [...writtenBuffersIn(body)],
  };
}

function fieldPlanesOf(accesses: readonly MemoryStatement[]): Plane[] {
  return [...new Set(accesses.map(({ access }) => access.plane))].filter(Column.of);
}
