import { extentOf, fixed, type Plane, rowPlane } from "../layout.ts";
import type { Kernel, MemoryStatement, Statement } from "../nodes.ts";
import { rewriteChosen } from "../rewriter.ts";
import { bytesOf } from "../scalar.ts";

/** Moves the rows of tiled loops to workgroup memory. See `tiles.ts`. */
export function useWorkgroupMemory(kernel: Kernel): Kernel {
  const rows = new Map<Plane, Plane>();
  const isInRow = (s: Statement): s is MemoryStatement =>
    "access" in s && Boolean(s.access.plane.buffer.isPerTile);
  return rewriteChosen(kernel, isInRow, (s, r) => {
    const { plane, indices: [_tile, index] } = s.access;
    if (!rows.has(plane)) rows.set(plane, rowOf(plane));
    return r.copy({ ...s, access: { plane: rows.get(plane)!, indices: [index] } });
  });
}

function rowOf({ name, type, axes }: Plane): Plane {
  const length = fixed(extentOf(axes[1]));
  const buffer = { name, role: "workgroup", byteLength: length * bytesOf(type) } as const;
  return rowPlane(buffer, name, type, 0, length);
}
