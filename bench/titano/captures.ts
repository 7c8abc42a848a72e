// The launch workload, with an increment that the kernel captures in a way that could change.

import * as ti from "../../mod.ts";

export default function captures({ inVariable, inProperties, live }: Record<string, number>) {
  const counter = ti.field(ti.i32, [], { name: "counter" });
  const options = { live: live === 1 };
  const parts = { a: 1, b: 2, c: 3, d: -1, e: -4 };
  let increment = 0;
  increment++;

  const tick = inVariable
    ? ti.kernel(() => void (counter.value += increment), options)
    : inProperties
    ? ti.kernel(
      () => void (counter.value += parts.a + parts.b + parts.c + parts.d + parts.e),
      options,
    )
    : ti.kernel(() => void (counter.value += 1), options);

  return { fields: { counter }, step: () => void tick() };
}
