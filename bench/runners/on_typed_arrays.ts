/** Runs a workload's hand-written JavaScript. */

import type { Input } from "../suite/inputs.ts";
import { build, serve } from "./serve.ts";

const { fields, step } = await build<{ fields: Record<string, Input>; step(): void }>(
  "peers/typed_arrays",
  "ts",
);

await serve({
  write: (field, data) => fields[field].set(data),
  read: (field) => fields[field],
  step,
});
