/** Watches a program, and keeps a file that says what it did. */

import {
  type ArrayReference,
  type ConfigValue,
  type Entry,
  FORMAT_VERSION,
  type KernelEntry,
  type LaunchArgument,
  STATE_BYTES,
  type Step,
} from "../../backends/c/export/entries.ts";
import { exportKernel } from "../../backends/c/export/kernel_source.ts";
import { RUNTIME_HEADER, runtimeSource } from "../../backends/c/export/runtime_source.ts";
import { Symbols } from "../../backends/c/export/text.ts";
import { Helpers } from "../../backends/source_text.ts";
import { fits } from "../../ir/scalar.ts";
import { bytesIn } from "../devices/views.ts";
import type { Column } from "../fields/columns.ts";
import { detached, type Pairing } from "../fields/transfer.ts";
import type { ArrayArgument } from "../kernels/array_arguments.ts";
import type { Call, Compiled } from "../kernels/compiled.ts";
import { type Observer, observers } from "../kernels/observers.ts";
import { writeWhole } from "../write_whole.ts";
import { MAX_GROUP_STEPS, MAX_RECORDING_BYTES } from "./limits.ts";
import { withRepeats } from "./repeats.ts";
import { Root } from "./root.ts";
import { entryToYaml } from "./yaml.ts";

/** After this many, launches outside groups are only counted. */
const LISTED_LAUNCHES = 256;
const SAVE_DELAY_MS = 1000;
/** An uncaught error skips `unload`, so it is watched for as well. */
const ENDINGS = ["unload", "error", "unhandledrejection"];

interface OpenGroup {
  readonly steps: Step[];
  /** The memory of each host array that the group's caller must pass, by slot. */
  readonly arrays: string[];
}

/** Something that can only be done once a kernel's name is known. */
type Deferred = () => void;

export class Recorder implements Observer {
  readonly #root = new Root();
  readonly #helpers = new Helpers();
  readonly #symbols = new Symbols();
  readonly #names = new WeakMap<Compiled, string>();
  readonly #kernels = new Map<Compiled, KernelEntry>();
  readonly #events: Entry[] = [];
  readonly #lastLaunches = new Map<Compiled, { count?: number }>();
  readonly #openGroups = new Map<object, OpenGroup>();
  readonly #recordedGroups = new Map<string, { text: string; hasWarned: boolean }>();
  readonly #texts = new WeakMap<Entry, string>();
  readonly #memories = new WeakMap<object, number>();
  #memoryCount = 0;
  #launches = 0;
  #gtmpBytes = STATE_BYTES;
  #deferred?: Deferred;
  #timer?: ReturnType<typeof setTimeout>;

  constructor(readonly path: string) {}

  start(): void {
    observers.add(this);
    for (const ending of ENDINGS) addEventListener(ending, this.#saveChanges);
    this.#save();
  }

  flush(goesOn: boolean): void {
    if (!goesOn) {
      observers.delete(this);
      for (const ending of ENDINGS) removeEventListener(ending, this.#saveChanges);
    }
    this.#save();
  }

  addConfig(key: string, value: ConfigValue): void {
    const isInt = typeof value === "number" && fits(value, "i32") && !Object.is(value, -0);
    const entry = { action: "config", key, value: isInt ? BigInt(value) : value } as const;
    const earlier = this.#events.findIndex((old) => old.action === "config" && old.key === key);
    this.#events[earlier < 0 ? this.#events.length : earlier] = entry;
    if (earlier < 0) this.#save();
    else this.#saveSoon();
  }

  openGroup(group: object): void {
    this.#openGroups.set(group, { steps: [], arrays: [] });
  }

  /** A group whose body threw is left out. A name means what it meant the first time. */
  closeGroup(group: { readonly name: string }, isComplete: boolean): void {
    const open = this.#openGroups.get(group);
    this.#openGroups.delete(group);
    if (!open || !isComplete) return;
    const { name: content } = group;
    const steps = withRepeats(open.steps, this.#counterTest());
    const text = JSON.stringify(
      steps,
      (_, v) => typeof v === "bigint" ? String(v) : v instanceof Uint8Array ? v.toBase64() : v,
    );
    const known = this.#recordedGroups.get(content);
    if (known) {
      if (known.text === text || known.hasWarned) return;
      known.hasWarned = true;
      return console.error(
        `Titano: the group ${content} has changed since it was recorded. The export replays its first run.`,
      );
    }
    if (steps.length > MAX_GROUP_STEPS) {
      throw new RangeError(
        `The group ${content} has ${steps.length} different steps, and the limit is ` +
          `${MAX_GROUP_STEPS}. Record one round of the loop, and repeat it in C.`,
      );
    }
    this.#recordedGroups.set(content, { text, hasWarned: false });
    this.#events.push({ action: "group_begin", content });
    for (const step of steps) this.#events.push(step);
    this.#events.push({ action: "group_end", content });
    this.#save();
  }

  async compiled(kernel: Compiled): Promise<void> {
    this.#names.set(kernel, await kernel.recipe.name());
  }

  launched(kernel: Compiled, call: Call): void {
    if (kernel.recipe.isImplicit && this.#openGroups.size === 0) return;
    if (this.#names.has(kernel)) return this.#addLaunch(kernel, call);
    // It was compiled before the recording began. Nothing else may happen until it has a name.
    this.#deferred = () => this.#addLaunch(kernel, call);
    kernel.runtime.hold(this.compiled(kernel).finally(() => this.#catchUp()));
  }

  wroteCell(column: Column, start: number, bytes: Uint8Array): void {
    if (this.#openGroups.size === 0) return;
    this.#root.add(column.owner);
    const offset = this.#root.offsetOf(column.storage) + start;
    this.#addStep({ action: "write_memory", offset, data: bytes.slice() });
  }

  wroteColumn(pairing: Pairing): void {
    if (this.#openGroups.size === 0) return;
    const [column, { data }] = detached(pairing);
    this.#addStep({
      action: "write_column",
      column: this.#root.rowOf(column),
      data: bytesIn(data),
    });
  }

  #addStep(step: Step): void {
    for (const { steps } of this.#openGroups.values()) steps.push(step);
  }

  #addLaunch(kernel: Compiled, call: Call): void {
    const isNew = !this.#kernels.has(kernel);
    if (isNew) this.#addKernel(kernel);
    const { kernel_name } = this.#kernels.get(kernel)!;
    for (const group of this.#openGroups.values()) {
      const args = kernel.original.parameters.map(({ position }, slot): LaunchArgument => {
        const array = call.arrays.get(position);
        return array ? this.#referTo(array, slot, group) : call.values[position];
      });
      group.steps.push({ action: "launch_kernel", kernel_name, args });
    }
    if (this.#openGroups.size === 0) {
      const last = this.#lastLaunches.get(kernel);
      if (last && this.#launches >= LISTED_LAUNCHES) last.count = (last.count ?? 1) + 1;
      else {
        const entry = { action: "launch_kernel", kernel_name, count: undefined } as const;
        this.#events.push(entry);
        this.#lastLaunches.set(kernel, entry);
      }
      this.#launches++;
    }
    if (isNew) this.#save();
    else this.#saveSoon();
  }

  #addKernel(kernel: Compiled): void {
    const { recipe: { isImplicit }, runtime: { configuration } } = kernel;
    const name = this.#names.get(kernel) ?? kernel.original.name;
    for (const owner of kernel.owners) this.#root.add(owner);
    const { entry, gtmpBytes } = exportKernel(kernel.original, {
      name: this.#symbols.take(isImplicit ? `titano_${name}` : name),
      implicit: isImplicit,
      pipeline: configuration.pipeline,
      seed: configuration.seed,
      helpers: this.#helpers,
      offsetOf: (buffer) => this.#root.offsetOf(buffer),
    });
    this.#kernels.set(kernel, entry);
    this.#gtmpBytes = Math.max(this.#gtmpBytes, gtmpBytes);
  }

  /** A host array keeps the slot that it first has, unless another of the group has it. */
  #referTo({ source, shape }: ArrayArgument, slot: number, { arrays }: OpenGroup): ArrayReference {
    if (source.kind === "device") {
      const { owner, storage } = source.column;
      this.#root.add(owner);
      return { root: this.#root.offsetOf(storage), shape };
    }
    const memory = source.kind === "gpu" ? source.gpuBuffer : source.bytes.buffer;
    if (!this.#memories.has(memory)) this.#memories.set(memory, this.#memoryCount++);
    const identity = `${this.#memories.get(memory)} ${
      "bytes" in source && source.bytes.byteOffset
    } ${shape}`;
    if (arrays.includes(identity)) return { slot: arrays.indexOf(identity) };
    while (arrays[slot] !== undefined) slot++;
    arrays[slot] = identity;
    return { slot };
  }

  #counterTest(): (kernelName: string) => readonly boolean[] {
    const masks = new Map(
      [...this.#kernels.values()].map(({ kernel_name, parameters = [] }) => [
        kernel_name,
        parameters.flatMap(({ kind, types, count }) =>
          Array.from(
            { length: kind === "array" ? 0 : count },
            (_, k) => (types[k] ?? types[0]) === "i32",
          )
        ),
      ]),
    );
    return (kernelName) => masks.get(kernelName)!;
  }

  #catchUp(): void {
    const deferred = this.#deferred;
    this.#deferred = undefined;
    deferred?.();
  }

  /** Mere counts of launches can wait, as the export does not depend on them. */
  #saveSoon(): void {
    if (this.#timer !== undefined) return;
    Deno.unrefTimer(this.#timer = setTimeout(this.#saveChanges, SAVE_DELAY_MS));
  }

  readonly #saveChanges = (): void => {
    this.#catchUp();
    if (this.#timer !== undefined) this.#save();
  };

  /** Every change that matters is saved at once, so that even a kill leaves a whole recording. */
  #save(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const entries: Entry[] = [
      { action: "begin_recording", version: FORMAT_VERSION },
      {
        action: "compile_runtime",
        runtime_header: RUNTIME_HEADER,
        runtime_source: runtimeSource(this.#helpers),
      },
      this.#root.layout,
      { action: "allocate_buffer", root_size: this.#root.size, gtmp_size: this.#gtmpBytes },
      ...this.#kernels.values(),
      ...this.#events,
      { action: "end_recording" },
    ];
    const text = entries.map((entry) => {
      // A count can still grow.
      if ("count" in entry || !this.#texts.has(entry)) this.#texts.set(entry, entryToYaml(entry));
      return this.#texts.get(entry)!;
    }).join("");
    if (text.length > MAX_RECORDING_BYTES) {
      throw new RangeError(
        `The recording ${this.path} would pass ${
          MAX_RECORDING_BYTES / 2 ** 20
        } MiB, which is the ` +
          "limit. Write large arrays outside groups, and pass them to Ti_write_field in C.",
      );
    }
    writeWhole(this.path, [text]);
  }
}
