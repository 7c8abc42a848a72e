import { C_TARGET, ENTRY_POINT, generateLibrary } from "../../../backends/c/generate.ts";
import { THREAD_POOL } from "../../../backends/c/thread_pool.ts";
import type { Kernel } from "../../../ir/nodes.ts";
import { toTarget } from "../../../ir/pipeline.ts";
import { buffersIn } from "../../../ir/walk.ts";
import { isDeniedBySandbox } from "../../../platform/errors.ts";
import {
  addressOf,
  LIBRARY_EPILOGUE,
  type NativeFunctions,
  openLibrary,
  type Pointer,
  pointerTo,
  requireFfiPermission,
  type Signatures,
} from "../../../platform/ffi.ts";
import { hasSystemAccess } from "../../../platform/host.ts";
import { type DeviceHost, type MemoryRole, Unavailable } from "../device.ts";
import { type Executable, HostDevice, type HostMemory } from "../host_device.ts";
import { viewsOf } from "../views.ts";
import { CCompiler } from "./c_compiler.ts";
import { withLibrary } from "./library_cache.ts";

const POOL_SYMBOLS = {
  ti_pool_start: { parameters: ["i32"], result: "pointer" },
  ti_pool_stop: { parameters: ["pointer"], result: "void" },
  ti_prefer_large_pages: { parameters: ["pointer", "usize"], result: "void" },
} as const;

const KERNEL_SYMBOLS = {
  [ENTRY_POINT]: { parameters: ["pointer", "pointer"], result: "void" },
} as const;

/** Kernels with the same text, such as one for two fields of one shape, share a library. */
const libraries = new Map<string, Promise<unknown>>();

function load<S extends Signatures>(
  compiler: CCompiler,
  code: string,
  fastMath: boolean,
  symbols: S,
): Promise<NativeFunctions<S>> {
  const source = code + LIBRARY_EPILOGUE;
  const key = compiler.keyFor(source, fastMath);
  if (!libraries.has(key)) {
    const build = (path: string): Promise<void> => compiler.compile(source, fastMath, path);
    const library = withLibrary(key, build, (path) => openLibrary(path, symbols));
    libraries.set(key, library);
    library.catch(() => libraries.delete(key));
  }
  return libraries.get(key) as Promise<NativeFunctions<S>>;
}

export class CpuDevice extends HostDevice {
  readonly arch = "cpu";
  readonly description: string;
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
  }

  static async open(host: DeviceHost): Promise<CpuDevice> {
    if (!hasSystemAccess()) throw new Unavailable("it needs Deno.");
    try {
      // Asks for the permission before a compiler is run for nothing.
      requireFfiPermission();
      const compiler = await CCompiler.find();
      return new CpuDevice(host, compiler, await load(compiler, THREAD_POOL, false, POOL_SYMBOLS));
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
    const { pipeline } = this.host;
    const fastMath = this.host.fastMath && !tasks.hasStrictFloats;
    const kernel = toTarget(tasks, C_TARGET, pipeline);
    const source = generateLibrary(kernel);
    const { [ENTRY_POINT]: entry } = await load(this.compiler, source, fastMath, KERNEL_SYMBOLS)
      .catch((cause) => {
        throw new Error(`The C compiler could not build ${kernel.name}: ${cause.message}`, {
          cause,
        });
      });
    const firstBuffer = kernel.arguments.length;
    const memory = new ArrayBuffer(8 * (firstBuffer + buffersIn(kernel.body).length + 1));
    const slots = viewsOf(new Uint8Array(memory));
    const [frame, scheduler] = [pointerTo(memory), this.#scheduler];
    /** Keeps the garbage collector from freeing the memory that the slots point to. */
    const bound: Uint8Array[] = [];
    return {
      kernel,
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
