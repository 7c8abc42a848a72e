import type { BindingLimits } from "../../../backends/wgsl/bindings.ts";
import { argumentBytes } from "../../../backends/wgsl/generate.ts";
import { QUAD_BYTES, wgslTarget } from "../../../backends/wgsl/target.ts";
import {
  type Buffer,
  type BufferRole,
  SCRATCH_CELL_BYTES,
  SHARED_CELLS,
} from "../../../ir/layout.ts";
import { LOG_WORDS } from "../../../ir/log.ts";
import { type Kernel, Refusal } from "../../../ir/nodes.ts";
import { isDisabled } from "../../../ir/optimisations.ts";
import { type PipelineOptions, toTarget } from "../../../ir/pipeline.ts";
import { buffersIn, writtenBuffersIn } from "../../../ir/walk.ts";
import {
  type ArrayMemory,
  type Borrowed,
  type Capabilities,
  checkOpen,
  type Device,
  type DeviceHost,
  type Eventually,
  type GpuInterop,
  type Memory,
  type MemoryRole,
  type Program,
  Unavailable,
} from "../device.ts";
import { viewAs, viewsOf } from "../views.ts";
import { connect, type Connection } from "./adapter.ts";
import { Commands } from "./commands.ts";
import { type DeviceServices, GpuMemory } from "./gpu_memory.ts";
import { type MemoryOf, Shaders, Steps } from "./gpu_program.ts";
import { Heap, storageUsage } from "./heap.ts";
import { Patches } from "./patches.ts";
import { Readback } from "./readback.ts";
import { Timer } from "./timer.ts";

/** A script that never reads is made to wait after this many submits, to bound what is queued. */
const SUBMITS_AHEAD = 32;
const MAX_WINDOW_BYTES = 1 << 30;

export class GpuDevice implements Device, DeviceServices {
  readonly arch = "webgpu";
  readonly description: string;
  readonly capabilities: Capabilities = {
    hasSynchronousAccess: false,
    commitsMemoryLazily: false,
    parallelism: Infinity,
    hasWorkgroups: true,
  };
  readonly gpuInterop: GpuInterop;
  readonly commands: Commands;
  readonly patches: Patches;
  readonly readback: Readback;
  readonly windowBytes: number;
  readonly scratch: GpuMemory;
  readonly #own: Map<BufferRole, GpuMemory>;
  readonly #heap: Heap;
  readonly #shaders: Shaders;
  readonly #timer: Timer;
  readonly #limits: BindingLimits;
  #isClosed = false;
  #logMayHaveEntries = false;
  #submitsAhead = 0;
  #idleTimer?: ReturnType<typeof setTimeout>;

  /** If it `isOptional`, a device that another back end would serve better counts as none. */
  static async open(host: DeviceHost, isOptional: boolean): Promise<GpuDevice> {
    const connection = await connect(isOptional);
    if (isOptional && host.needsDoubles && !connection.abilities.doubles) {
      connection.gpu.destroy();
      throw new Unavailable("its device has no f64, which is the program's defaultFloat.");
    }
    return new GpuDevice(host, connection);
  }

  private constructor(readonly host: DeviceHost, readonly connection: Connection) {
    const { gpu, gpu: { limits } } = connection;
    this.description = connection.description;
    this.gpuInterop = { gpu, share: (memory) => this.#share(memory as GpuMemory) };
    const largest = Math.min(
      limits.maxStorageBufferBindingSize!,
      limits.maxBufferSize!,
      MAX_WINDOW_BYTES,
    );
    this.windowBytes = 2 ** Math.floor(Math.log2(largest));
    // The arguments take one binding of the group.
    const count = Math.min(
      limits.maxStorageBuffersPerShaderStage!,
      limits.maxBindingsPerBindGroup! - 1,
    );
    this.#limits = { count, bytes: this.windowBytes };
    this.commands = new Commands(gpu, () => this.#finishWhenIdle(), () => this.#throttle());
    this.patches = new Patches(this.commands);
    this.readback = new Readback(this.commands, { beforeRound: () => this.#beforeRound() });
    this.#timer = new Timer(this.commands, this.readback, host);
    this.#heap = new Heap(this.commands, this.windowBytes);
    this.#shaders = new Shaders(gpu);
    this.scratch = this.#create(SHARED_CELLS * SCRATCH_CELL_BYTES);
    this.#own = new Map([
      ["scratch", this.scratch],
      ["log", this.#create(4 * LOG_WORDS)],
      ["dispatch", this.#create(16, GPUBufferUsage.INDIRECT)],
    ]);
  }

  allocate(byteLength: number, role: MemoryRole): GpuMemory {
    checkOpen(this.#isClosed);
    const { gpu } = this.connection;
    const unit = role === "array" ? 8 : QUAD_BYTES;
    const size = Math.max(unit, Math.ceil(byteLength / unit) * unit);
    this.#checkSize(size);
    if (role === "array" || size > this.windowBytes) {
      return this.#wrap(gpu.createBuffer({ size, usage: storageUsage() }), true);
    }
    this.patches.apply();
    const block = this.#heap.allocate(size);
    return new GpuMemory(
      this,
      { ...block, isPooled: true, release: () => this.#heap.free(block) },
      size,
    );
  }

  async compile(tasks: Kernel, fieldMemory: (buffer: Buffer) => Memory): Promise<Program> {
    const { pipeline } = this.host;
    const disabled = new Set(pipeline.disabled);
    // Each of these passes can make a loop need more bindings than the device has.
    for (const pass of ["fuse", "privatise", "pool tables", "spill arrays", "partial sums"]) {
      try {
        return await this.#compile(tasks, fieldMemory, { ...pipeline, disabled });
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        disabled.add(pass);
      }
    }
    return await this.#compile(tasks, fieldMemory, { ...pipeline, disabled });
  }

  async #compile(
    tasks: Kernel,
    fieldMemory: (buffer: Buffer) => Memory,
    pipeline: PipelineOptions,
  ): Promise<Program> {
    const { commands, patches } = this;
    this.#checkUsable();
    const kernel = toTarget(
      tasks,
      wgslTarget(tasks, this.connection.abilities, this.windowBytes),
      pipeline,
    );
    const buffers = buffersIn(kernel.body);
    const written = writtenBuffersIn(kernel.body);
    const arrayBuffers = buffers.filter(({ role }) => role === "array");
    const writesLog = buffers.some(({ role }) => role === "log");
    const memories = new Map<Buffer, GpuMemory>();
    for (const buffer of buffers) {
      const { role, byteLength } = buffer;
      if (role === "field") memories.set(buffer, fieldMemory(buffer) as GpuMemory);
      if (role === "pooledTables") memories.set(buffer, this.#upload(buffer));
      const isOnDemand = role === "partialSums" || role === "locals" || role === "replicas";
      if (isOnDemand && !this.#own.has(role)) this.#own.set(role, this.#create(byteLength!));
    }
    // Until a launch binds an array, any memory serves for checking the shaders.
    const memoryOf: MemoryOf = (buffer) =>
      memories.get(buffer) ?? this.#own.get(buffer.role) ?? this.scratch;
    const slots = viewsOf(new Uint8Array(argumentBytes(kernel)));

    const coarsens = this.connection.abilities.cores !== undefined &&
      !isDisabled(pipeline.disabled, "coalesce");

    // An array that takes more windows than one needs other shaders.
    const variants = new Map<string, Steps>();
    const stepsNow = (): Steps => {
      const key = arrayBuffers.map((buffer) =>
        Math.ceil(memoryOf(buffer).byteLength / this.windowBytes)
      ).join();
      if (!variants.has(key)) {
        variants.set(key, new Steps(kernel, this.#shaders, memoryOf, this.#limits, coarsens));
      }
      return variants.get(key)!;
    };
    await stepsNow().check();

    let bound: { generation: number; steps: Steps; groups: GPUBindGroup[] } | undefined;
    const launch = (arrays: ReadonlyMap<Buffer, ArrayMemory>): Eventually<void> => {
      this.#checkUsable();
      patches.apply();
      for (const buffer of arrayBuffers) {
        const memory = this.#memoryFor(arrays.get(buffer)!);
        if (memory !== memoryOf(buffer)) bound = undefined;
        memories.set(buffer, memory);
      }
      if (bound?.generation !== this.#heap.generation) {
        const steps = stepsNow();
        bound = {
          generation: this.#heap.generation,
          steps,
          groups: steps.bind(commands, memoryOf),
        };
      }
      commands.launch(slots.u8, bound.steps.dispatches(slots, bound.groups));
      for (const buffer of written) memoryOf(buffer).invalidateCache();
      this.#logMayHaveEntries ||= writesLog;

      const returns = arrayBuffers.flatMap((buffer) => {
        const array = arrays.get(buffer)!;
        if (array instanceof GpuMemory || "gpuBuffer" in array) return [];
        const copy = written.has(buffer)
          ? [this.#copyBack(memoryOf(buffer), array as Borrowed)]
          : [];
        memoryOf(buffer).free();
        return copy;
      });
      // The user's own commands on a shared buffer come after ours only once ours are submitted.
      if (buffers.some((buffer) => memoryOf(buffer).isShared)) commands.submit();
      if (returns.length === 0) return;
      const done = Promise.all(returns).then(() => {});
      // The caller passes the results on as soon as `done` settles, and later work must come after.
      this.host.hold(done.then(() => {}));
      return done;
    };
    return { kernel, slots, launch };
  }

  #share(memory: GpuMemory): GPUBuffer {
    memory.isShared = true;
    memory.invalidateCache();
    this.patches.apply();
    this.commands.submit();
    return memory.allocation.page.buffer;
  }

  checkForFailure(): Promise<void> | undefined {
    return this.#logMayHaveEntries || this.readback.mayHaveError
      ? this.readback.finish()
      : undefined;
  }

  time<T>(launch: () => T): [T, Promise<number>] {
    this.checkCanTime();
    return this.#timer.time(launch);
  }

  checkCanTime(): void {
    if (this.connection.gpu.features.has("timestamp-query")) return;
    throw new Error("This WebGPU adapter has no timestamps, so kernels cannot be profiled on it.");
  }

  sync(): Promise<void> {
    // On a broken device this must not reject a second time, or `init` could never start anew.
    return this.readback.hasReportedBreakdown ? this.readback.poll() : this.readback.finish();
  }

  close(): void {
    this.#isClosed = true;
    this.readback.unhandledErrors.close();
    this.commands.submit();
    clearTimeout(this.#idleTimer);
    this.connection.gpu.destroy();
  }

  #checkUsable(): void {
    checkOpen(this.#isClosed);
    this.readback.checkAlive();
  }

  #upload({ byteLength, contents }: Buffer): GpuMemory {
    const { gpu } = this.connection;
    const buffer = gpu.createBuffer({ size: byteLength!, usage: storageUsage() });
    gpu.queue.writeBuffer(buffer, 0, Uint32Array.from(contents as number[]));
    return this.#wrap(buffer, false);
  }

  #create(size: number, usage: number = 0): GpuMemory {
    const buffer = this.connection.gpu.createBuffer({ size, usage: storageUsage() | usage });
    return this.#wrap(buffer, false);
  }

  #wrap(buffer: GPUBuffer, isCached: boolean): GpuMemory {
    const allocation = {
      page: { buffer },
      offset: 0,
      isPooled: false,
      release: () => this.commands.retire(buffer),
    };
    return new GpuMemory(this, allocation, buffer.size - buffer.size % 4, isCached);
  }

  #checkSize(size: number): void {
    const { maxBufferSize } = this.connection.gpu.limits;
    if (size <= maxBufferSize!) return;
    throw new RangeError(
      `this WebGPU device's largest buffer has ${maxBufferSize} bytes, and this needs ${size}`,
    );
  }

  #memoryFor(array: ArrayMemory): GpuMemory {
    if (array instanceof GpuMemory) return array;
    if ("gpuBuffer" in array) {
      return Object.assign(this.#wrap(array.gpuBuffer, false), { isShared: true });
    }
    const { bytes } = array as Borrowed;
    this.#checkSize(bytes.length);
    return this.#wrap(this.commands.upload(bytes, storageUsage()), false);
  }

  #copyBack(memory: GpuMemory, { bytes, hasGaps }: Borrowed): Promise<void> {
    // The host may change the gaps meanwhile, so only the bytes that the kernel changed are copied.
    const before = hasGaps ? bytes.slice() : undefined;
    return memory.read(0, bytes.length, (after) => {
      if (bytes.length < after.length) {
        throw new TypeError(
          "An array lost its memory while a kernel was writing to it: it was detached or shrunk.",
        );
      }
      if (!before) return bytes.set(after);
      for (let k = 0; k < after.length; k++) if (after[k] !== before[k]) bytes[k] = after[k];
    });
  }

  #beforeRound(): (() => Promise<Error> | undefined) | undefined {
    this.patches.apply();
    const log = this.#own.get("log")!.allocation.page.buffer;
    const take = this.#logMayHaveEntries ? this.readback.copy(log, 0, log.size) : undefined;
    if (take) this.commands.encoder.clearBuffer(log);
    this.#logMayHaveEntries = false;
    this.#submitsAhead = 0;
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    return take && (() => this.host.readLog(viewAs(take(), "u32") as Uint32Array));
  }

  /** Makes sure that work which nobody awaits still runs, prints and reports its errors. */
  #finishWhenIdle(): void {
    this.#idleTimer ??= setTimeout(() => this.readback.poll(), 0);
  }

  #throttle(): void {
    if (++this.#submitsAhead === SUBMITS_AHEAD) this.host.hold(this.readback.poll());
  }
}
