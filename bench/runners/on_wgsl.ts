/**
 * Runs a workload's hand-written WGSL, with many steps in each submit. With the argument `wait`, it
 * submits each step alone and blocks until the device has done it.
 */

import { build, serve } from "./serve.ts";

/** What a file in `peers/wgsl/` returns. */
export interface Shader {
  readonly code: string;
  /** The floats in each storage buffer, in the order of their bindings. */
  readonly buffers: Readonly<Record<string, number>>;
  /** A step: entry points, each with its workgroups along x and y. */
  readonly dispatches: readonly (readonly [string, number, number?])[];
}

const STEPS_PER_SUBMIT = 64;
const waitsForEach = Deno.args[1] === "wait";

async function connect(features: string[]): Promise<GPUDevice> {
  const adapter = await navigator.gpu.requestAdapter({ powerPreference: "high-performance" });
  if (!adapter) throw new Error("There is no WebGPU adapter.");
  return await adapter.requestDevice({ requiredFeatures: features as GPUFeatureName[] });
}

const [device, hasFloatAtomics] = await connect(["wgpu-shader-float32-atomic"]).then(
  (device) => [device, true] as const,
  async () => [await connect([]), false] as const,
);
device.pushErrorScope("validation");

const shader = await build<Shader>("peers/wgsl", "ts", hasFloatAtomics);
const { STORAGE, COPY_SRC, COPY_DST, MAP_READ } = GPUBufferUsage;
const buffers = new Map(
  Object.entries(shader.buffers).map(([name, floats]) => [
    name,
    device.createBuffer({ size: 4 * floats, usage: STORAGE | COPY_SRC | COPY_DST }),
  ]),
);
const bindings = [...buffers.values()].map((buffer, binding) => ({
  binding,
  resource: { buffer },
}));
const groupLayout = device.createBindGroupLayout({
  entries: bindings.map(({ binding }) => ({
    binding,
    visibility: GPUShaderStage.COMPUTE,
    buffer: { type: "storage" },
  })),
});
const group = device.createBindGroup({ layout: groupLayout, entries: bindings });
const layout = device.createPipelineLayout({ bindGroupLayouts: [groupLayout] });
const module = device.createShaderModule({ code: shader.code });
const dispatches = shader.dispatches.map(([entryPoint, x, y = 1]) => ({
  pipeline: device.createComputePipeline({ layout, compute: { module, entryPoint } }),
  x: Math.ceil(x),
  y: Math.ceil(y),
}));
const fault = await device.popErrorScope();
if (fault) throw new Error(fault.message);

let queuedSteps = 0;

function submit(): void {
  const encoder = device.createCommandEncoder();
  const pass = encoder.beginComputePass();
  pass.setBindGroup(0, group);
  for (; queuedSteps > 0; queuedSteps--) {
    for (const { pipeline, x, y } of dispatches) {
      pass.setPipeline(pipeline);
      pass.dispatchWorkgroups(x, y);
    }
  }
  pass.end();
  device.queue.submit([encoder.finish()]);
}

await serve({
  write: (field, data) => device.queue.writeBuffer(buffers.get(field)!, 0, data.slice()),
  async read(field) {
    const source = buffers.get(field)!;
    const staging = device.createBuffer({ size: source.size, usage: MAP_READ | COPY_DST });
    const encoder = device.createCommandEncoder();
    encoder.copyBufferToBuffer(source, 0, staging, 0, source.size);
    device.queue.submit([encoder.finish()]);
    await staging.mapAsync(GPUMapMode.READ);
    return new Uint8Array(staging.getMappedRange());
  },
  step() {
    if (++queuedSteps === STEPS_PER_SUBMIT || waitsForEach) submit();
    // Deno blocks in this call until the queue is empty. Only the promise waits for its 10 ms sleep.
    if (waitsForEach) device.queue.onSubmittedWorkDone();
  },
  sleepsInFinish: true,
  async finish() {
    if (waitsForEach) return;
    submit();
    await device.queue.onSubmittedWorkDone();
  },
});
