/** Runs a workload's hand-written JavaScript. */

import { build, serve } from "./serve.ts";

type Numbers = Float32Array | Int32Array;

const { fields, step } = await build<{ fields: Record<string, Numbers>; step(): void }>(
  "peers/typed_arrays",
  "ts",
);

await serve({
  write: (field, data) => fields[field].set(data as Numbers),
  read: (field) => fields[field],
  step,
});
