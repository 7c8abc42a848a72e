import { THREAD_POOL } from "../../../backends/c/scheduler/thread_pool.ts";
import type { Kernel } from "../../../ir/nodes.ts";
import { isDeniedBySandbox } from "../../../platform/errors.ts";
import {
  addressOf,
  type NativeFunctions,
  type Pointer,
  pointerTo,
  requireFfiPermission,
} from "../../../platform/ffi.ts";
import { hasSystemAccess } from "../../../platform/host.ts";
import { preloadInspector } from "../../../platform/inspector.ts";
import { onDemand } from "../../../platform/modules.ts";
import { type DeviceHost, type MemoryRole, type ProgramStore, Unavailable } from "../device.ts";
import { type Executable, HostDevice, type HostMemory } from "../host_device.ts";
import { viewsOf } from "../views.ts";
import { CCompiler } from "./c_compiler.ts";
import { type EntryPoint, findEntryPoint, loadLibrary, type StoredKernel } from "./libraries.ts";

/** The passes and the printer are not even loaded if all kernels are restored. */
const loadBuilder = onDemand(() => import("./kernel_builder.ts"));

const POOL_SYMBOLS = {
  ti_pool_start: { parameters: ["i32"], result: "pointer" },
  ti_pool_stop: { parameters: ["pointer"], result: "void" },
  ti_prefer_large_pages: { parameters: ["pointer", "usize"], result: "void" },
} as const;

/** Loads what the first kernel will need, as a cache that lacks the pool will lack that too. */
async function prepareForKernels(): Promise<void> {
  await loadBuilder();
  preloadInspector();
}

export class CpuDevice extends HostDevice {
  readonly arch = "cpu";
  readonly description: string;
  readonly programStore: ProgramStore;
  readonly #scheduler: Pointer;

  private constructor(
    host: DeviceHost,
    readonly compiler: CCompiler,
    readonly pool: NativeFunctions<typeof POOL_SYMBOLS>,
  ) {
    super(host);
    this.#scheduler = pool.ti_pool_start(host.threads);
    if (!this.#scheduler) throw new Unavailable("there is no memory for its threads.");
    const { name, lanes } = compiler.facts;
    const threads = host.threads === 1 ? "1 thread" : `${host.threads} threads`;
    this.description = `${name}, ${threads} of ${lanes} lanes`;
    this.programStore = {
      identity: JSON.stringify([compiler.facts, host.fastMath]),
      restore: async (data, memoryOf) => {
        const stored = data as StoredKernel;
        const entry = await findEntryPoint(stored.symbol);
        return entry && this.link(this.#executable(stored, entry), memoryOf);
      },
    };
  }

  static async open(host: DeviceHost): Promise<CpuDevice> {
    if (!hasSystemAccess()) throw new Unavailable("it needs Deno.");
    try {
      // Asks for the permission before a compiler is run for nothing.
      requireFfiPermission();
      const compiler = await CCompiler.find();
      const pool = await loadLibrary(compiler, THREAD_POOL, POOL_SYMBOLS, prepareForKernels);
      return new CpuDevice(host, compiler, pool);
    } catch (error) {
      if (error instanceof Unavailable) throw error;
      const reason = isDeniedBySandbox(error)
        ? `it needs --allow-ffi, --allow-run and --allow-write. ${error.message}`
        : `its thread pool could not be built: ${(error as Error).message}`;
      throw new Unavailable(reason, { cause: error });
    }
  }

  override allocate(byteLength: number, role?: MemoryRole): HostMemory {
    const memory = super.allocate(byteLength, role);
    if (role === "field" || role === "array") {
      this.pool.ti_prefer_large_pages(pointerTo(memory.bytes), BigInt(byteLength));
    }
    return memory;
  }

  protected override addressOf(buffer: ArrayBuffer): number {
    return Number(addressOf(buffer));
  }

  protected async build(tasks: Kernel): Promise<Executable> {
    const { buildKernel } = await loadBuilder();
    const { entry, ...stored } = await buildKernel(tasks, this.compiler, this.host);
    return this.#executable(stored, entry);
  }

  #executable(stored: StoredKernel, entry: EntryPoint): Executable {
    const { kernel, buffers } = stored;
    const firstBuffer = kernel.arguments.length;
    const memory = new ArrayBuffer(8 * (firstBuffer + buffers.length + 1));
    const slots = viewsOf(new Uint8Array(memory));
    const [frame, scheduler] = [pointerTo(memory), this.#scheduler];
    /** Keeps the garbage collector from freeing the memory that the slots point to. */
    const bound: Uint8Array[] = [];
    return {
      kernel,
      buffers,
      stored,
      slots,
      bind(index, bytes): void {
        if (bound[index] === bytes) return;
        slots.u64[firstBuffer + index] = addressOf(bound[index] = bytes);
      },
      run: () => entry(frame, scheduler),
    };
  }

  override close(): void {
    this.pool.ti_pool_stop(this.#scheduler);
    super.close();
  }
}
