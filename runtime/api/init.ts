import { OPTIMISATIONS } from "../../ir/optimisations.ts";
import { dataTypeOf } from "../../lang/builtins/define.ts";
import { setHostFloat } from "../../lang/semantics/host_values.ts";
import { readEnv } from "../../platform/env.ts";
import { coreCount } from "../../platform/host.ts";
import type { ScalarType } from "./data_types.ts";
import { type Arch, type Device, type DeviceHost, Unavailable } from "../devices/device.ts";
import { checkOption, checkOptions } from "../options.ts";
import { profileProgram } from "./profile.ts";
import { type Configuration, Runtime, runtimeIfAny, setRuntime } from "../runtime.ts";
import { WARNING_MODES, type WarningMode } from "../warnings.ts";

/** The options of {@link init}. */
export interface InitOptions {
  /** Where kernels run. `"auto"` takes a hardware GPU, else `"cpu"`, `"wasm"` or `"js"`. `TI_ARCH` wins. */
  arch?: Arch | "auto" | "gpu" | "cc";
  /** Checks indices, assertions and integer overflow, at some cost. `TI_DEBUG` wins. */
  debug?: boolean;
  /** The type of float literals and of `a / b` on integers: `ti.f32`, the default, or `ti.f64`. */
  defaultFloat?: ScalarType<number> | "f32" | "f64";
  /** Picks the random numbers. The default is 0. */
  seed?: number | bigint;
  /** The most threads that `"cpu"` or `"wasm"` uses. The default is one for each core that the process may use. */
  threads?: number;
  /** Lets `"cpu"` fuse and reorder floats, `"wasm"` reorder sums, and `"js"` keep `f32` in doubles between operations. */
  fastMath?: boolean;
  /** What a warning does: `"print"`, the default, `"error"` or `"off"`. `TI_WARNINGS` wins. */
  warnings?: "print" | "error" | "off";
  /** Makes each call of a kernel see what it captures as it is then, and not as at the first. */
  live?: boolean;
}

/** What {@link init} chose. */
export interface InitResult {
  /** The back end. */
  arch: Arch;
  /** A description of the device, for people. */
  device: string;
}

const ARCHES = {
  webgpu: "webgpu",
  cpu: "cpu",
  cc: "cpu",
  wasm: "wasm",
  js: "js",
  auto: "auto",
  gpu: "auto",
} as const;
const MAX_THREADS = 1024;

/** Each back end's code is loaded only if it is tried. */
const OPENERS: Record<Arch, (host: DeviceHost, hardwareOnly: boolean) => Promise<Device>> = {
  webgpu: async (host, hardwareOnly) =>
    (await import("../devices/webgpu/gpu_device.ts")).GpuDevice.open(host, hardwareOnly),
  cpu: async (host) => (await import("../devices/cpu/cpu_device.ts")).CpuDevice.open(host),
  wasm: async (host) => (await import("../devices/wasm/wasm_device.ts")).WasmDevice.open(host),
  js: async (host) => new (await import("../devices/js_device.ts")).JsDevice(host),
};

/** The latest call of `init`, which the next one waits for. */
let latestInit: Promise<unknown> = Promise.resolve();

const initHooks: (() => Promise<void>)[] = [prepareInspection];

/** Makes every `init` await `hook` before it opens a device. Higher layers start their work here. */
export function addInitHook(hook: () => Promise<void>): void {
  initHooks.push(hook);
}

/**
 * Starts Titano. Calling it again waits for the work in flight, frees every field, and starts anew.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * const { arch, device } = await ti.init({ seed: 7 });
 * console.log(`Running on ${arch}: ${device}`);
 * ```
 */
export async function init(options: InitOptions = {}): Promise<InitResult> {
  const { arch, configuration } = readOptions(options);
  const start = async (): Promise<InitResult> => {
    const old = runtimeIfAny();
    // Kernels that are still queued need their fields to count as current until they have run.
    await old?.close().finally(() => setRuntime(undefined));
    await Promise.all(initHooks.map((hook) => hook()));
    if (switchFromEnv("TI_PROFILE")) profileProgram();
    const runtime = new Runtime(configuration);
    const device = runtime.device = await open(arch, runtime);
    setHostFloat(configuration.defaultFloat);
    setRuntime(runtime);
    return { arch: device.arch, device: device.description };
  };
  return await (latestInit = latestInit.then(start, start));
}

async function prepareInspection(): Promise<void> {
  const form = readEnv("TI_INSPECT");
  if (form) (await import("./inspect.ts")).inspectKernels(form);
}

export async function open(arch: Arch | "auto", host: DeviceHost): Promise<Device> {
  const reasons: string[] = [];
  for (const candidate of arch === "auto" ? ["webgpu", "cpu", "wasm", "js"] as const : [arch]) {
    try {
      const device = await OPENERS[candidate](host, arch === "auto");
      if (arch === "auto" && candidate === "js") {
        // Having no GPU is usual, and needs no remark.
        console.error(`Titano: running slowly on "js", as ${reasons.slice(1).join(" ")}`);
      }
      return device;
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      reasons.push(`"${candidate}" is not available: ${error.message}`);
    }
  }
  throw new Unavailable(`The back end ${reasons.at(-1)}`);
}

function readOptions(options: InitOptions): { arch: Arch | "auto"; configuration: Configuration } {
  checkOptions("ti.init", options, [
    "arch",
    "debug",
    "defaultFloat",
    "seed",
    "threads",
    "fastMath",
    "warnings",
    "live",
  ]);
  const { live = false } = options;
  const cores = coreCount();
  const { debug = false, defaultFloat = "f32", seed = 0, threads = cores, fastMath = false } =
    options;
  const arch = readEnv("TI_ARCH") || (options.arch ?? "auto");
  const warnings = readEnv("TI_WARNINGS") || (options.warnings ?? "print");
  const type = dataTypeOf(defaultFloat);
  const float = type?.kind === "scalar" ? type.scalar : defaultFloat;
  const disabled = readEnv("TI_DISABLE")?.split(",").filter(Boolean) ?? [];

  const arches = `one of ${Object.keys(ARCHES).join(", ")}`;
  checkOption(readEnv("TI_ARCH") ? "TI_ARCH" : "arch", arch, Object.hasOwn(ARCHES, arch), arches);
  checkOption("debug", debug, typeof debug === "boolean", "true or false");
  checkOption("live", live, typeof live === "boolean", "true or false");
  checkOption("fastMath", fastMath, typeof fastMath === "boolean", "true or false");
  checkOption(
    readEnv("TI_WARNINGS") ? "TI_WARNINGS" : "warnings",
    warnings,
    WARNING_MODES.includes(warnings as WarningMode),
    `one of ${WARNING_MODES.join(", ")}`,
  );
  checkOption("defaultFloat", float, float === "f32" || float === "f64", "ti.f32 or ti.f64");
  checkOption("seed", seed, typeof seed === "bigint" || Number.isInteger(seed), "an integer");
  const isThreadCount = Number.isInteger(threads) && threads >= 1 && threads <= MAX_THREADS;
  checkOption("threads", threads, isThreadCount, `an integer from 1 to ${MAX_THREADS}`);
  const areKnown = disabled.every((name) => OPTIMISATIONS.includes(name));
  checkOption("TI_DISABLE", disabled, areKnown, `a list of ${OPTIMISATIONS.join(", ")}`);

  const checks = switchFromEnv("TI_DEBUG") ?? debug;
  return {
    arch: ARCHES[arch as keyof typeof ARCHES],
    configuration: {
      debug: checks,
      defaultFloat: float as "f32" | "f64",
      seed: BigInt.asUintN(64, BigInt(seed)),
      threads,
      fastMath,
      live,
      warnings: warnings as WarningMode,
      pipeline: {
        debug: checks,
        verifyEachPass: switchFromEnv("TI_VERIFY") ?? false,
        disabled: new Set(disabled),
      },
    },
  };
}

function switchFromEnv(name: string): boolean | undefined {
  const value = readEnv(name);
  if (!value) return undefined;
  checkOption(name, value, /^(0|1|true|false|on|off)$/i.test(value), "1 or 0");
  return /^(1|true|on)$/i.test(value);
}
