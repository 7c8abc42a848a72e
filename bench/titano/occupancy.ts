// A loop over a sparse grid, in which one block of every `spacing` is active.

import * as ti from "../../mod.ts";

export default function occupancy({ cells, blockSide, spacing }: Record<string, number>) {
  const across = cells / blockSide;
  const level = ti.f32.field<2>();
  ti.root.pointer(ti.ij, [across, across]).dense(ti.ij, [blockSide, blockSide]).place(level);
  const visited = ti.field(ti.i32, [], { name: "visited" });

  const activate = ti.kernel(() => {
    for (const [i, j] of ti.ndrange(across, across)) {
      if ((i * across + j) % spacing === 0) level[i * blockSide][j * blockSide] = 1;
    }
  });

  const visit = ti.kernel(() => {
    visited.value = 0;
    for (const I of level) {
      level[I] = 0.5 * level[I] + 1;
      visited.value += 1;
    }
  });

  activate();
  return { fields: { visited }, step: () => void visit() };
}
