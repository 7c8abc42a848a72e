/** Runs a workload on taichi.js. */

import bundle from "npm:taichi.js@0.0.36/dist/taichi.umd.js" with { type: "text" };
import { build, serve } from "./serve.ts";

interface Field {
  fromArray1D(values: ArrayLike<number>): Promise<void>;
  toInt32Array(): Promise<number[]>;
}

// The bundle is made for a page: it must see a window, and must not see Node's process.
Object.assign(globalThis, { window: globalThis });
new Function("process", bundle)(undefined);
const ti: { init(): Promise<void>; sync(): Promise<void> } = Reflect.get(globalThis, "ti");

await ti.init();
const { fields, step } = await build<{ fields: Record<string, Field>; step(): void }>(
  "peers/taichi_js",
  "js",
  ti,
);

await serve({
  write: (field, data) => fields[field].fromArray1D(data as Float32Array | Int32Array),
  read: async (field) => Int32Array.from(await fields[field].toInt32Array()),
  step,
  finish: ti.sync,
  sleepsInFinish: true,
});
