// The ways to run a careless program. It launches several kernels and reads between them, so it is
// exported one kernel at a time, as on the tests' back end "export".

import { CONFIGURATIONS as CAREFUL } from "../run/configurations.ts";

export const CONFIGURATIONS = { ...CAREFUL, export: { isExported: true, env: {} } };

/** Each batch takes the next of these, besides `js`. */
export const ROTATION = [
  "cpu gcc, 3 threads",
  "webgpu",
  "export",
  "wasm, 3 threads",
  "cpu clang, 2 threads",
  "webgpu",
];
