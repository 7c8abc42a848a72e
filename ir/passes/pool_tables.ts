import type { Buffer, Plane } from "../layout.ts";
import type { Kernel } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { ARRAY_OF, bytesOf } from "../scalar.ts";
import { isTable } from "../tables.ts";
import { accessesIn } from "../walk.ts";

/**
 * Puts all of a kernel's tables in one buffer of 32-bit words, for a device that must bind them.
 * A driver can take minutes to compile a long table that is written in a shader.
 */
export function poolTables(kernel: Kernel): Kernel {
  const tables = new Set(accessesIn(kernel.body).map(({ access }) => access.plane).filter(isTable));
  if (tables.size === 0) return kernel;
  const contents: number[] = [];
  const starts = [...tables].map(({ type, buffer }) => {
    const items = new ARRAY_OF[type](buffer.contents!.length);
    buffer.contents!.forEach((value, k) => items[k] = value);
    if (contents.length % 2) contents.push(0);
    const start = 4 * contents.length / bytesOf(type);
    for (const word of new Uint32Array(items.buffer)) contents.push(word);
    return start;
  });
  const buffer: Buffer = {
    name: "tables",
    role: "pooledTables",
    byteLength: 4 * contents.length,
    contents,
  };
  const moved = new Map<Plane, Plane>(
    [...tables].map((plane, k) => [plane, { ...plane, buffer, offsets: [starts[k]] }]),
  );
  return rewrite(kernel, (s, r) => {
    const plane = s.op === "load" && moved.get(s.access.plane);
    return r.copy(plane ? { ...s, access: { ...s.access, plane } } : s);
  });
}
