import { test } from "../support/backends.ts";

let imports = 0;

/** Registers `body(exports)` for each back end, with a fresh copy of the example started there. */
export function testExample(file, name, body) {
  test(`${file}: ${name}`, async (backend) => {
    await body(await load(file, backend));
  }, { only: ["js", "cpu", "webgpu"] });
}
