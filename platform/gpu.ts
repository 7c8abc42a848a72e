/** Finds the host's WebGPU implementation. */

import { withEnvDefaults } from "./env.ts";
import { listFolder } from "./files.ts";
import { hasSystemAccess, operatingSystem } from "./host.ts";
import { mayRead } from "./permissions.ts";

/** What kernel drivers call their files in `/dev`. `dxg` is that of WSL. */
const GPU_NODES = /^(dri|nv|dxg|kfd|kgsl|mali|pvr|galcore)|gpu/;

/** Variables that are set while drivers load, unless the user has set them. */
export const LINUX_DEFAULTS = {
  // Mesa's loader complains on stderr when this is unset.
  XDG_RUNTIME_DIR: "/nonexistent",
  // Once libEGL is loaded, a process can abort if it exits just as the thread that loaded it ends.
  DENO_WEBGPU_BACKEND: "vulkan",
};

/** Asking for an adapter loads every driver, which is slow. On Linux, a GPU shows in `/dev`. */
export function surelyHasNoGpu(): boolean {
  if (operatingSystem() !== "linux" || !mayRead("/dev")) return false;
  try {
    return !listFolder("/dev").some((name) => GPU_NODES.test(name));
  } catch {
    return false;
  }
}

export function requestGpuAdapter(options: GPURequestAdapterOptions): Promise<GPUAdapter | null> {
  return withEnvDefaults(
    operatingSystem() === "linux" ? LINUX_DEFAULTS : {},
    async () => await globalThis.navigator?.gpu?.requestAdapter(options) ?? null,
  );
}

/**
 * The releases of Deno whose `GPUBuffer` has been read in the source, in `ext/webgpu/buffer.rs`. In
 * them `mapAsync` blocks until the buffer is mapped, and only its promise then sleeps for 10 ms.
 * `getMappedRange` asks wgpu, and so throws unless the bytes are there. But it aborts the process if
 * no `mapAsync` of that buffer has ever resolved.
 */
const MAPS_AT_ONCE = ["2.9.6"];

/** Whether a buffer that was mapped before may be read without waiting for `mapAsync`'s promise. */
export const mapsAtOnce = (): boolean =>
  hasSystemAccess() && MAPS_AT_ONCE.includes(Deno.version.deno);
