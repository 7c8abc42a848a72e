/** Runs a workload on taichi.js. */

import { TAICHI_JS } from "../harness/install.ts";
import { build, serve } from "./serve.ts";

interface Field {
  fromArray1D(values: ArrayLike<number>): Promise<void>;
  toInt32Array(): Promise<number[]>;
}

// The bundle is made for a page: it must see a window, and must not see Node's process.
const bundle = await import(`${TAICHI_JS}/dist/taichi.umd.js`, { with: { type: "text" } });
Object.assign(globalThis, { window: globalThis });
new Function("process", bundle.default)(undefined);
const ti: { init(): Promise<void>; sync(): Promise<void> } = Reflect.get(globalThis, "ti");

await ti.init();
const { fields, step } = await build<{ fields: Record<string, Field>; step(): void }>(
  "peers/taichi_js",
  "js",
  ti,
);

await serve({
  write: (field, data) => fields[field].fromArray1D(data),
  read: async (field) => Int32Array.from(await fields[field].toInt32Array()),
  step,
  finish: ti.sync,
});
