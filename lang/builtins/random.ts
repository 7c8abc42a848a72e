import { componentsOf, scalarType } from "../data_type.ts";
import { refuse } from "../semantics/numbers.ts";
import { assemble, describe, scalar } from "../terms.ts";
import { dataTypeOf, kernelOnly } from "./define.ts";

/**
 * A random value of any type, in a kernel: floats from 0 up to 1, and integers over their whole
 * range. It depends only on the seed, the launch and the iteration.
 */
export const random: {
  (): number;
  <T>(type: { readonly "~value"?: T }): T;
} = kernelOnly({
  name: "ti.random",
  arity: [0, 1],
  call(cx, [given]) {
    const type = given
      ? dataTypeOf("host" in given && given.host)
      : scalarType(cx.settings.defaultFloat);
    if (!type) refuse(cx, `ti.random takes a type such as ti.f32, but got ${describe(given)}.`);
    return assemble(
      type,
      componentsOf(type).map((component) => scalar(cx.random.draw(component.scalar))),
    );
  },
});
