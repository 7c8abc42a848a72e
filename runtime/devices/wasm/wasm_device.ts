import { generateWasm, wasmTarget } from "../../../backends/wasm/generate.ts";
import { LANES, MAX_THREADS, type TaskFunction } from "../../../backends/wasm/interface.ts";
import type { Buffer } from "../../../ir/layout.ts";
import type { Kernel } from "../../../ir/nodes.ts";
import { toTarget } from "../../../ir/pipeline.ts";
import { accessesIn, buffersIn, writtenBuffersIn } from "../../../ir/walk.ts";
import { canShareMemory } from "../../../platform/workers.ts";
import { type DeviceHost, Unavailable } from "../device.ts";
import { type Allocation, describeThreads, type Executable, HostDevice } from "../host_device.ts";
import { viewAs, viewsOf } from "../views.ts";
import { hasRelaxedSimd, hasSimd } from "./features.ts";
import { Heap } from "./heap.ts";
import { Scheduler, type Task } from "./scheduler.ts";
import type { Job } from "./team.ts";
import { importsFor } from "./worker.ts";

export class WasmDevice extends HostDevice {
  readonly arch = "wasm";
  readonly description: string;
  readonly #scheduler: Scheduler;
  readonly #hasRelaxedSimd = hasRelaxedSimd();

  private constructor(host: DeviceHost, readonly heap: Heap, threads: number) {
    super(host, (byteLength) => heap.allocate(byteLength), threads);
    this.#scheduler = new Scheduler(heap, threads);
    this.description = `WebAssembly, ${describeThreads(threads, LANES)}`;
  }

  static open(host: DeviceHost): WasmDevice {
    if (!hasSimd()) throw new Unavailable("this host has no WebAssembly with SIMD and atomics.");
    return new WasmDevice(
      host,
      new Heap(),
      canShareMemory() ? Math.min(host.threads, MAX_THREADS) : 1,
    );
  }

  protected async build(tasks: Kernel): Promise<Executable> {
    const target = wasmTarget(this.#hasRelaxedSimd, this.host.fastMath && !tasks.hasStrictFloats);
    const kernel = toTarget(tasks, target, this.host.pipeline);
    const [buffers, firstBuffer] = [buffersIn(kernel.body), kernel.arguments.length];
    const frame = this.heap.allocate(8 * (firstBuffer + buffers.length)).bytes;
    const [slots, jobs] = [viewsOf(frame), await this.#load(kernel, frame)];
    const point = (index: number, { byteOffset }: Uint8Array): void =>
      void (slots.u32[2 * (firstBuffer + index)] = byteOffset);
    buffers.forEach((buffer, index) =>
      buffer.contents && point(index, this.#placeTable(kernel, buffer))
    );

    const written = writtenBuffersIn(kernel.body);
    /** The user's own arrays, which lie outside the memory that kernels can reach. */
    const borrowed = new Map<number, Uint8Array>();
    const runAll = (): void => {
      for (const task of jobs) this.#scheduler.run(task);
    };
    const runOnCopies = (): void => {
      const copies = new Map<number, Allocation>();
      try {
        for (const [index, bytes] of borrowed) {
          copies.set(index, this.#copyOf(bytes));
          point(index, copies.get(index)!.bytes);
        }
        runAll();
        for (const [index, bytes] of borrowed) {
          if (written.has(buffers[index])) bytes.set(copies.get(index)!.bytes);
        }
      } finally {
        borrowed.clear();
        for (const copy of copies.values()) copy.free();
      }
    };
    return {
      kernel,
      buffers,
      slots,
      bind: (index, bytes) =>
        this.heap.holds(bytes) ? point(index, bytes) : void borrowed.set(index, bytes),
      run: () => borrowed.size > 0 ? runOnCopies() : runAll(),
    };
  }

  async #load(kernel: Kernel, frame: Uint8Array): Promise<Task[]> {
    const { bytes, tasks, stackBytes } = generateWasm(kernel, this.#hasRelaxedSimd);
    const { instance: { exports } } = await WebAssembly.instantiate(
      bytes,
      importsFor(this.heap.memory),
    );
    const [module, names] = [this.#copyOf(bytes).bytes, Object.keys(exports)];
    const jobFor = (name: string): Job | undefined =>
      exports[name] &&
      {
        run: exports[name] as TaskFunction,
        module,
        index: names.indexOf(name),
        slots: frame.byteOffset,
      };
    return tasks.map((task) => ({
      ...task,
      run: jobFor(`${task.name}_run`)!,
      size: jobFor(`${task.name}_size`),
      merge: jobFor(`${task.name}_merge`),
      slots: viewAs(frame, "u32") as Uint32Array,
      stackBytes,
    }));
  }

  #placeTable(kernel: Kernel, buffer: Buffer): Uint8Array {
    const { plane } =
      accessesIn(kernel.body).find(({ access }) => access.plane.buffer === buffer)!.access;
    const { bytes } = this.heap.allocate(buffer.byteLength!);
    const items = viewAs(bytes, (plane.original ?? plane).type);
    buffer.contents!.forEach((value, k) => items[k] = value);
    return bytes;
  }

  #copyOf(bytes: Uint8Array): Allocation {
    const copy = this.heap.allocate(bytes.length);
    copy.bytes.set(bytes);
    return copy;
  }

  override close(): void {
    this.#scheduler.stop();
    super.close();
  }
}
