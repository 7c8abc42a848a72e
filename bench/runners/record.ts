/** Records a workload's step for export, and prints the bytes in its result. */

import * as ti from "../../mod.ts";
import { job } from "./serve.ts";
import { buildTitanoWorkload } from "./titano_workload.ts";

const [, recording] = Deno.args;
await ti.init({ arch: "cpu", threads: job.threads });
ti.startRecording(recording);
const { fields, step } = await buildTitanoWorkload();
await ti.recordKernelGroup("step", step);
await ti.stopRecording();
console.log((await fields[job.result].read()).data.byteLength);
