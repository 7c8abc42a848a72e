// The 2-D fluid in a corner of a large grid, whose blocks exist only where there are particles.

import * as ti from "../../mod.ts";
import mpm2d from "./mpm2d.ts";

export default function sparseMpm(parameters: Record<string, number>) {
  const { cells, blockSide } = parameters;
  const gridVelocity = ti.vec2.field<2>();
  const gridMass = ti.f32.field<2>();
  const blocks = ti.root.pointer(ti.ij, [cells / blockSide, cells / blockSide]);
  blocks.dense(ti.ij, [blockSide, blockSide]).place(gridVelocity, gridMass);
  const fluid = mpm2d(parameters, gridVelocity, gridMass);

  function step(): void {
    blocks.deactivateAll();
    fluid.step();
  }

  return { fields: fluid.fields, step };
}
