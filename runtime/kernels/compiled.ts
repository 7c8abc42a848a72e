/** A kernel on the device: compiling it, and running it with the arguments of a call. */

import { type Buffer, SCRATCH_CELL_BYTES } from "../../ir/layout.ts";
import { type ArgumentSource, type Kernel, Refusal } from "../../ir/nodes.ts";
import { bytesOf, type Datum } from "../../ir/scalar.ts";
import { type DataType, product } from "../../lang/data_type.ts";
import type { CallSite } from "../../lang/source/call_site.ts";
import { explain } from "../../lang/source/kernel_error.ts";
import type { ArrayMemory, Eventually, Memory, Program } from "../devices/device.ts";
import { viewsOf } from "../devices/views.ts";
import { andThen } from "../queue.ts";
import { Countdown } from "../yielding.ts";
import type { Runtime } from "../runtime.ts";
import { Column, type Owner } from "../storage/columns.ts";
import { noteWrite } from "../storage/snapshots.ts";
import { Storage } from "../storage/storage.ts";
import { fromData } from "../storage/values.ts";
import type { ArrayArgument, ArraySource } from "./array_arguments.ts";
import { CacheEntry } from "./cache_entry.ts";
import { type Footprint, footprintOf } from "./footprint.ts";
import { observers } from "./observers.ts";

/** What to compile. */
export interface Recipe {
  /** At stage `lowered` or `tasks`. It may reject with a `Refusal`. */
  readonly kernel: Promise<Kernel>;
  /** For a kernel at stage `lowered`: the same at stage `tasks`. */
  tasks?(): Promise<Kernel>;
  /** For a kernel that has been looked up already: its place in the cache, if there is a cache. */
  cacheEntry?(): Promise<CacheEntry | undefined>;
  readonly result?: DataType;
  readonly definedAt: CallSite;
  /** Set for a built-in kernel, such as the one behind `fill`. */
  readonly isImplicit: boolean;
  /** For a derivative: the kernel as it was written. */
  written?(): Compiled;
  /** What exports call it. Finding that out can be slow. */
  name(): Promise<string>;
}

/** The arguments of one call, checked and by position. */
export interface Call {
  readonly values: (Datum | readonly Datum[])[];
  readonly arrays: ReadonlyMap<number, ArrayArgument>;
  /** For a call that had to wait: each host array's bytes as they were when it was made. */
  snapshots?: Map<number, () => Uint8Array>;
}

/** A launch that drew random numbers. `number` counts the earlier launches that did. */
export interface RandomLaunch {
  readonly number: number;
  readonly values: Call["values"];
}

const NO_ARRAYS = new Map<Buffer, ArrayMemory>();

export class Compiled {
  /** Resolves when compiling has ended, whether it worked or not, and is then cleared. */
  pending?: Promise<void>;
  failure?: Error;
  /** The IR as the recipe gave it, and the memory that it touches. Both are set by compiling. */
  original!: Kernel;
  footprint!: Footprint;
  /** The IR as the device got it. It is set only for observers, as the cache does without it. */
  tasks!: Kernel;
  /** The owners of the fields that it touches. */
  owners: Owner[] = [];
  lastRandomLaunch?: RandomLaunch;
  readonly countdown: Countdown = new Countdown();
  #program!: Program;
  #buffers = new Set<Buffer>();
  #written = new Set<Buffer>();
  #fillers: ((call: Call) => void)[] = [];

  constructor(readonly runtime: Runtime, readonly recipe: Recipe) {
    this.pending = this.#compile().catch(async (error) => {
      this.failure = error instanceof Refusal
        ? await explain(error.message, error.at, recipe.definedAt)
        : error;
    }).finally(() => this.pending = undefined);
  }

  /** Whether the kernel reaches this memory as a field, captured or passed as a template. */
  touches(storage: Storage): boolean {
    return this.#buffers.has(storage.buffer);
  }

  mayWrite(position: number): boolean {
    return this.#written.has(this.original?.arrays.get(position)!);
  }

  /** Gives the kernel's result, if it has one. */
  run(call: Call): Eventually<unknown> {
    if (this.failure) throw this.failure;
    for (const owner of this.owners) owner.check(this.runtime);
    if (observers.size === 0) return this.launch(call);

    for (const observer of observers) observer.launched?.(this, call);
    const timers = [...observers].filter(({ timed }) => timed);
    if (timers.length === 0) return this.launch(call);
    const [outcome, milliseconds] = this.runtime.device.time(() => this.launch(call));
    for (const observer of timers) observer.timed!(this, milliseconds);
    return outcome;
  }

  /** `run`, for a job of the queue that cannot know beforehand which kernel it needs. */
  runWhenReady(call: Call): Eventually<unknown> {
    if (!this.pending) return this.run(call);
    const done = this.pending.then(() => this.run(call));
    this.runtime.hold(done);
    return done;
  }

  /** Hands a call that has been checked to the device. */
  launch(call: Call): Eventually<unknown> {
    for (const fill of this.#fillers) fill(call);
    if (call.arrays.size === 0) return this.#withResult(this.#program.launch(NO_ARRAYS));

    const changed: Extract<ArraySource, { kind: "host" }>[] = [];
    for (const [position, { source }] of call.arrays) {
      if (source.kind === "host" && this.mayWrite(position)) changed.push(source);
    }
    const done = andThen(this.#program.launch(this.#memoriesFor(call)), () => {
      for (const { bytes, plain } of changed) noteWrite(bytes), plain?.writeBack();
    });
    return this.#withResult(done);
  }

  async #compile(): Promise<void> {
    const { runtime, recipe: { definedAt } } = this;
    this.original = await this.recipe.kernel;
    const { kernel, slots } = this.#program = await this.#restoreOrBuild();
    const reporter = kernel.messages.length > 0
      ? runtime.reports.register({ messages: kernel.messages, definedAt })
      : 0;
    this.#fillers = kernel.arguments.map(({ type, slot, source }) => {
      const [view, index, read] = [
        slots[type],
        slot * 8 / bytesOf(type),
        this.#reader(source, reporter),
      ];
      return (call) => void (view[index] = read(call));
    });
    for (const observer of observers) {
      if (!observer.compiled) continue;
      this.tasks = await this.#tasks();
      await observer.compiled(this);
    }
  }

  async #tasks(): Promise<Kernel> {
    return await this.recipe.tasks?.() ?? this.original;
  }

  async #restoreOrBuild(): Promise<Program> {
    const { runtime, runtime: { device }, recipe } = this;
    const memoryOf = (buffer: Buffer): Memory => Storage.of(buffer).memory(runtime);
    const entry = await (recipe.cacheEntry?.() ?? CacheEntry.open(runtime, this.original));
    if (entry?.found) {
      this.#adopt(entry.found.footprint);
      const restored = await device.programStore!.restore(entry.found.program, memoryOf);
      if (restored) return restored;
    }
    const tasks = await this.#tasks();
    this.#adopt(footprintOf(tasks));
    const program = await device.compile(tasks, memoryOf);
    await entry?.store(this.footprint, program.stored!);
    return program;
  }

  #adopt(footprint: Footprint): void {
    this.footprint = footprint;
    this.owners = [...new Set(footprint.planes.map((plane) => Column.of(plane)!.owner))];
    this.#buffers = new Set(footprint.buffers);
    this.#written = new Set(footprint.writtenBuffers);
    for (const owner of this.owners) owner.check(this.runtime);
  }

  #reader(source: ArgumentSource, reporter: number): (call: Call) => Datum {
    const { runtime } = this;
    const { seed } = runtime.configuration;
    const always = (value: Datum) => (): Datum => Number(value);
    switch (source.kind) {
      case "value": {
        const { position, component } = source;
        return ({ values }) => {
          const value = values[position];
          return typeof value === "object" ? value[component] : value;
        };
      }
      case "extent":
        return ({ arrays }) => arrays.get(source.position)!.shape[source.axis];
      case "stride":
        return ({ arrays }) => arrays.get(source.position)!.strides[source.axis];
      case "offset":
        return ({ arrays }) => arrays.get(source.position)!.offset;
      case "launch":
        return ({ values }) =>
          (this.lastRandomLaunch = { number: runtime.randomLaunches++, values }).number;
      case "launchesSoFar":
        return () => runtime.randomLaunches;
      case "seedLow":
        return always(seed & 0xffffffffn);
      case "seedHigh":
        return always(seed >> 32n);
      case "reporter":
        return always(reporter);
      case "opaque":
        return always(source.value);
    }
  }

  #memoriesFor({ arrays, snapshots }: Call): Map<Buffer, ArrayMemory> {
    const memories = new Map<Buffer, ArrayMemory>();
    for (const [position, { source, shape, form, scalar }] of arrays) {
      const buffer = this.original.arrays.get(position)!;
      if (source.kind === "device") {
        memories.set(buffer, source.column.storage.memory(this.runtime));
      } else if (source.kind === "gpu") memories.set(buffer, source);
      else {
        const bytes = !this.#written.has(buffer) && snapshots?.get(position)?.() || source.bytes;
        if (bytes.length === 0 && product(shape) > 0) {
          throw new TypeError(
            `Argument ${
              position + 1
            } lost its memory before the kernel ran: it was detached or shrunk.`,
          );
        }
        const hasGaps = form.sharesWith !== undefined ||
          bytes.length !== product(shape) * bytesOf(scalar);
        memories.set(buffer, { bytes, hasGaps });
      }
    }
    return memories;
  }

  #withResult(launched: Eventually<void>): Eventually<unknown> {
    const { result } = this.recipe;
    if (!result) return launched;
    const planes = this.original.results;
    const value = this.runtime.device.scratch.read(
      0,
      planes.length * SCRATCH_CELL_BYTES,
      (bytes) => {
        const views = viewsOf(bytes);
        return fromData(
          result,
          planes.map(({ type }, k) => views[type][k * SCRATCH_CELL_BYTES / bytesOf(type)]),
        );
      },
    );
    return launched ? Promise.all([launched, value]).then(([, result]) => result) : value;
  }
}
