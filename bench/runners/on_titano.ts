/** Runs a workload on Titano. Arguments: the job's folder, a back end, and `forward` or `fast`. */

import * as ti from "../../mod.ts";
import { job, serve } from "./serve.ts";
import { buildTitanoWorkload } from "./titano_workload.ts";

const [, arch, mode] = Deno.args;
await ti.init({ arch: arch as ti.Arch, threads: job.threads, fastMath: mode === "fast" });
const { fields, step, forward } = await buildTitanoWorkload();

await serve({
  write: (field, data) => fields[field].write(data),
  read: async (field) => (await fields[field].read()).data,
  step: mode === "forward" ? forward! : step,
  finish: ti.sync,
  sleepsInFinish: arch === "webgpu",
}, {
  // The harness exposes `gc`, so that the copies of the inputs that were loaded do not count.
  async residentBytes() {
    Reflect.get(globalThis, "gc")();
    await new Promise((resolve) => setTimeout(resolve, 100));
    return Deno.memoryUsage().rss;
  },
  async fieldBytes() {
    let bytes = 0;
    for (const field of Object.values(fields)) bytes += (await field.read()).data.byteLength;
    return bytes;
  },
});
