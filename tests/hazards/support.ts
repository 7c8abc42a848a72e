import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { warnings } from "../support/backends.ts";

export { fails, plain, upTo } from "../language/support.ts";

/** A field that holds `items`. */
export function fieldOf(type, items, options) {
  const field = ti.field(type, items.length, options);
  field.write(items);
  return field;
}

/** The kinds of warning that a launch prints. */
export async function kindsOf(launch) {
  return (await warnings(launch)).map((text) =>
    /: Warning \(([a-z-]+)\): /.exec(text)?.[1] ?? text
  );
}

/** Each function, as a kernel, must give one warning of `kind` that points at its own text. */
export async function allWarn(kind, bodies, counts = {}) {
  for (const [name, body] of Object.entries(bodies)) {
    const printed = await warnings(ti.kernel(body));
    assert.equal(printed.length, counts[name] ?? 1, `${name} gives:\n${printed.join("\n")}`);
    const form = new RegExp(`^\\S+_test\\.ts:\\d+:\\d+: Warning \\(${kind}\\): .*\\n +\\d+ \\| `);
    for (const text of printed) assert.match(text, form, name);
  }
}

export async function noneWarns(bodies) {
  for (const [name, body] of Object.entries(bodies)) {
    assert.deepEqual({ [name]: await warnings(ti.kernel(body)) }, { [name]: [] });
  }
}
