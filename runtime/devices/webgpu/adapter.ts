/** Opens a WebGPU device, and finds out by running them which extensions really work on it. */

import type { Abilities } from "../../../backends/wgsl/target.ts";
import { readEnv } from "../../../platform/env.ts";
import { requestGpuAdapter, surelyHasNoGpu } from "../../../platform/gpu.ts";
import { coreCount } from "../../../platform/host.ts";
import { Unavailable } from "../device.ts";
import { openErrorScopes } from "./error_scopes.ts";

export interface Connection {
  readonly gpu: GPUDevice;
  readonly description: string;
  readonly abilities: Abilities;
}

/** Deno grants these on request, though no adapter lists them. */
const WIDE_INTEGERS = "wgpu-shader-int64";
const DOUBLES = "wgpu-shader-f64";
const WIDE_ATOMICS = "wgpu-shader-int64-atomic-all-ops";
const FLOAT_ATOMICS = "wgpu-shader-float32-atomic";
const TIMESTAMPS: GPUFeatureName = "timestamp-query";
/** From the most wanted to the least. An `f64` is loaded and stored as a `u64`, so it needs both. */
const FEATURE_SETS = [
  [DOUBLES, WIDE_INTEGERS, WIDE_ATOMICS],
  [DOUBLES, WIDE_INTEGERS],
  [WIDE_INTEGERS, WIDE_ATOMICS],
  [WIDE_INTEGERS],
  [],
].flatMap((wide) => [[...wide, FLOAT_ATOMICS], wide]);

const RAISED_LIMITS = [
  "maxBufferSize",
  "maxStorageBufferBindingSize",
  "maxStorageBuffersPerShaderStage",
] as const;

/** Each runs on 4 threads over zeroed memory, and must leave `expected` in the first two words. */
const PROBES = {
  wideIntegers: {
    needs: [WIDE_INTEGERS],
    element: "u64",
    body: "b[0] = bitcast<u64>((i64(b[1]) - 3li) * 0x100000001li);",
    expected: [0xfffffffd, 0xfffffffc],
  },
  doubles: {
    needs: [DOUBLES, WIDE_INTEGERS],
    element: "u64",
    body: "b[0] = bitcast<u64>(1.0lf + f64(i64(b[1]) + 1li) / 1099511627776.0lf);",
    expected: [1 << 12, 0x3ff00000],
  },
  wideAtomics: {
    needs: [WIDE_ATOMICS],
    element: "atomic<u64>",
    body: `loop {
      let old = atomicLoad(&b[0]);
      if (atomicCompareExchangeWeak(&b[0], old, old + 0x100000001lu).exchanged) { break; }
    }`,
    expected: [4, 4],
  },
  floatAtomics: {
    needs: [FLOAT_ATOMICS],
    element: "atomic<f32>",
    body: "atomicAdd(&b[0], 0.25f); " +
      "atomicStore(&b[1], atomicLoad(&b[2]) + atomicExchange(&b[3], 0.0f) + 2.0f);",
    expected: [0x3f800000, 0x40000000],
  },
  runsLongLoops: {
    needs: [],
    element: "u32",
    body:
      "var n = 0u; var x = 1u; for (; n < 70000u + b[2]; n++) { x = x * 3u + n; } b[0] = n; b[3] = x;",
    expected: [70000, 0],
  },
};

/** Whether to use only what the standard promises of every device, to test a program's portability. */
export const keepsToBaseline = (): boolean => Boolean(readEnv("TI_WEBGPU_BASELINE"));

/** With `hardwareOnly`, a software adapter counts as none. */
export async function connect(hardwareOnly: boolean): Promise<Connection> {
  if (hardwareOnly && surelyHasNoGpu()) throw new Unavailable("this machine has no GPU.");
  const isBaseline = keepsToBaseline();
  for (const features of isBaseline ? [[]] : FEATURE_SETS) {
    const adapter = await requestAdapter();
    const { description, isFallbackAdapter } = adapter.info;
    const isSoftware = isFallbackAdapter || /llvmpipe|swiftshader|basic render/i.test(description);
    if (hardwareOnly && isSoftware) throw new Unavailable("its only adapter is a software one.");
    const raised = isBaseline ? ["maxBufferSize" as const] : RAISED_LIMITS;
    const requiredLimits = Object.fromEntries(raised.map((name) => [name, adapter.limits[name]]));
    const timestamps = adapter.features.has(TIMESTAMPS) ? [TIMESTAMPS] : [];
    const requiredFeatures = [...features, ...timestamps] as GPUFeatureName[];
    let gpu: GPUDevice;
    try {
      gpu = await adapter.requestDevice({ requiredFeatures, requiredLimits });
    } catch (error) {
      if (features.length > 0) continue;
      throw new Unavailable(`its adapter gave no device: ${(error as Error).message}`);
    }
    const [wideIntegers, doubles, wideAtomics, floatAtomics, runsLongLoops] = await Promise.all(
      Object.values(PROBES).map((probe) =>
        probe.needs.every((need) => features.includes(need)) && passes(gpu, probe)
      ),
    );
    return {
      gpu,
      description: (description || "WebGPU adapter") + (isSoftware ? ", in software" : ""),
      abilities: {
        wideIntegers,
        doubles: wideIntegers && doubles,
        wideAtomics: wideIntegers && wideAtomics,
        floatAtomics,
        cutsLoops: !runsLongLoops,
        cores: isSoftware ? coreCount() : undefined,
      },
    };
  }
  throw new Unavailable("its adapter gave no device.");
}

async function requestAdapter(): Promise<GPUAdapter> {
  const adapter = await requestGpuAdapter({ powerPreference: "high-performance" });
  if (adapter) return adapter;
  throw new Unavailable(
    "there is no adapter. Install your GPU's driver (on Linux, for Vulkan), or for a software " +
      "one on Debian or Ubuntu: apt install mesa-vulkan-drivers.",
  );
}

async function passes(
  gpu: GPUDevice,
  { element, body, expected }: typeof PROBES.floatAtomics,
): Promise<boolean> {
  const code = `@group(0) @binding(0) var<storage, read_write> b: array<${element}>;
    @compute @workgroup_size(4) fn main() { ${body} }`;
  const closeScopes = openErrorScopes(gpu);
  const pipeline = gpu.createComputePipeline({
    layout: "auto",
    compute: { module: gpu.createShaderModule({ code }) },
  });
  if (await closeScopes()) return false;

  const buffer = gpu.createBuffer({
    size: 16,
    usage: GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_SRC,
  });
  const staging = gpu.createBuffer({
    size: 16,
    usage: GPUBufferUsage.MAP_READ | GPUBufferUsage.COPY_DST,
  });
  const encoder = gpu.createCommandEncoder();
  const pass = encoder.beginComputePass();
  pass.setPipeline(pipeline);
  pass.setBindGroup(
    0,
    gpu.createBindGroup({
      layout: pipeline.getBindGroupLayout(0),
      entries: [{ binding: 0, resource: { buffer } }],
    }),
  );
  pass.dispatchWorkgroups(1);
  pass.end();
  encoder.copyBufferToBuffer(buffer, 0, staging, 0, 16);
  gpu.queue.submit([encoder.finish()]);
  await staging.mapAsync(GPUMapMode.READ);
  const words = new Uint32Array(staging.getMappedRange());
  const isRight = expected.every((word, k) => words[k] === word);
  buffer.destroy();
  staging.destroy();
  return isRight;
}
