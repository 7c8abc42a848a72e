import type { Kernel } from "../../../ir/nodes.ts";
import { isDeniedBySandbox } from "../../../platform/errors.ts";
import { addressOf, pointerTo, requireFfiPermission } from "../../../platform/ffi.ts";
import { hasSystemAccess } from "../../../platform/host.ts";
import { preloadInspector } from "../../../platform/inspector.ts";
import { preferLargePages } from "../../../platform/large_pages.ts";
import { onDemand } from "../../../platform/modules.ts";
import { type DeviceHost, type MemoryRole, type ProgramStore, Unavailable } from "../device.ts";
import {
  allocateBuffer,
  describeThreads,
  type Executable,
  HostDevice,
  type HostMemory,
} from "../host_device.ts";
import { viewsOf } from "../views.ts";
import { CCompiler } from "./c_compiler.ts";
import { type EntryPoint, findEntryPoint, type StoredKernel } from "./libraries.ts";
import { ThreadPool } from "./thread_pool.ts";

/** The passes and the printer are not even loaded if all kernels are restored. */
const loadBuilder = onDemand(() => import("./kernel_builder.ts"));

/** Loads what the first kernel will need, as a cache that lacks the pool will lack that too. */
async function prepareForKernels(): Promise<void> {
  await loadBuilder();
  preloadInspector();
}

export class CpuDevice extends HostDevice {
  readonly arch = "cpu";
  readonly description: string;
  readonly programStore: ProgramStore;

  private constructor(
    host: DeviceHost,
    readonly compiler: CCompiler,
    readonly pool: ThreadPool,
  ) {
    super(host, (byteLength) => allocateBuffer(byteLength, (buffer) => Number(addressOf(buffer))));
    const { name, lanes } = compiler.facts;
    this.description = `${name}, ${describeThreads(host.threads, lanes)}`;
    this.programStore = {
      identity: JSON.stringify([compiler.facts, host.fastMath]),
      restore: async (data, memoryOf) => {
        const stored = data as StoredKernel;
        const entry = await findEntryPoint(stored.symbol);
        return entry && this.link(await this.#executable(stored, entry), memoryOf);
      },
    };
  }

  static async open(host: DeviceHost): Promise<CpuDevice> {
    if (!hasSystemAccess()) throw new Unavailable("it needs Deno.");
    try {
      // Asks for the permission before a compiler is run for nothing.
      requireFfiPermission();
      const compiler = await CCompiler.find();
      const pool = new ThreadPool(compiler, host.threads, prepareForKernels);
      await pool.assured;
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
    if (role === "field" || role === "array") preferLargePages(memory.bytes);
    return memory;
  }

  protected async build(tasks: Kernel): Promise<Executable> {
    const { buildKernel } = await loadBuilder();
    const { entry, ...stored } = await buildKernel(tasks, this.compiler, this.host);
    return await this.#executable(stored, entry);
  }

  async #executable(stored: StoredKernel, entry: EntryPoint): Promise<Executable> {
    const scheduler = await this.pool.scheduler.catch((cause) => {
      throw new Error(`The thread pool of "cpu" could not be built: ${cause.message}`, { cause });
    });
    const { kernel, buffers } = stored;
    const firstBuffer = kernel.arguments.length;
    const memory = new ArrayBuffer(8 * (firstBuffer + buffers.length + 1));
    const slots = viewsOf(new Uint8Array(memory));
    const frame = pointerTo(memory);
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
    this.pool.stop();
    super.close();
  }
}
