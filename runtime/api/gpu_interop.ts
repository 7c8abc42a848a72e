import { currentRuntime } from "../runtime.ts";

/**
 * The WebGPU device that kernels run on. A storage buffer made on it can be passed to a kernel as
 * an array, with no copy. It throws on any other back end.
 */
export function gpuDevice(): GPUDevice {
  const { device } = currentRuntime();
  if (device.gpuInterop) return device.gpuInterop.gpu;
  throw new Error(
    `There is no GPUDevice on the back end "${device.arch}". Start with ti.init({ arch: "webgpu" }).`,
  );
}
