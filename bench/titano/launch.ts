// A kernel that does next to nothing, so that a step is the cost of a launch.

import * as ti from "../../mod.ts";

export default function launch() {
  const counter = ti.field(ti.i32, [], { name: "counter" });

  const tick = ti.kernel(() => {
    counter.value += 1;
  });

  return { fields: { counter }, step: () => void tick() };
}
