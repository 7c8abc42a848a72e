/** `ti.static`, which marks an `if` or a loop as one for compile time. */

import { refuse } from "../semantics/numbers.ts";
import { knownValue, type Term } from "../terms.ts";
import type { Builtin } from "./functions.ts";

export const STATIC: Builtin = {
  kind: "builtin",
  name: "ti.static",
  arity: [1, 1],
  call(cx, [term]): Term {
    if (term.kind === "scalar" && knownValue(term) === undefined) {
      refuse(
        cx,
        "ti.static needs a value that is known at compile time, and this one is not. Leave " +
          "ti.static out, pass the value as a ti.template(), or loop with for…of over " +
          "ti.static(ti.range(…)).",
      );
    }
    return term;
  },
};
