// A step launches a tiny kernel, and waits for the number that it wrote.

import * as ti from "../../mod.ts";

export default function readback() {
  const counter = ti.field(ti.i32, [], { name: "counter" });

  const tick = ti.kernel(() => {
    counter.value += 1;
  });

  async function step(): Promise<void> {
    tick();
    await counter.get();
  }

  return { fields: { counter }, step };
}
