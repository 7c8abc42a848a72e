import { writesMemory } from "../effects.ts";
import { extentOf, fixed, type Plane, rowPlane } from "../layout.ts";
import type { Block, Kernel, MemoryStatement, Statement } from "../nodes.ts";
import { rewriteChosen } from "../rewriter.ts";
import { bytesOf } from "../scalar.ts";
import { isTiled, laneLoopsIn } from "../tiles.ts";
import { statementsIn, tasksOf } from "../walk.ts";

/** Moves the rows of tiled loops to workgroup memory. See `tiles.ts`. */
export function useWorkgroupMemory(kernel: Kernel): Kernel {
  const rows = new Map<Plane, Plane>();
  const isInRow = (s: Statement): s is MemoryStatement =>
    "access" in s && Boolean(s.access.plane.buffer.isPerTile);
  const moved = rewriteChosen(kernel, isInRow, (s, r) => {
    const { plane, indices: [_tile, index] } = s.access;
    if (!rows.has(plane)) rows.set(plane, rowOf(plane));
    return r.copy({ ...s, access: { plane: rows.get(plane)!, indices: [index] } });
  });
  if (rows.size > 0 && tasksOf(moved).some((task) => isTiled(task) && writesOutsideLanes([task]))) {
    throw new Error("Internal error: a tiled loop writes memory outside its lane loops");
  }
  return moved;
}

function rowOf({ name, type, axes }: Plane): Plane {
  const length = fixed(extentOf(axes[1]));
  const buffer = { name, role: "workgroup", byteLength: length * bytesOf(type) } as const;
  return rowPlane(buffer, name, type, 0, length);
}

function writesOutsideLanes(block: Block): boolean {
  const inLanes = new Set(statementsIn(laneLoopsIn(block)));
  return statementsIn(block).some((s) => writesMemory(s) && !inLanes.has(s));
}
