/** Watches a program, and keeps a file that says what it did. */

import {
  addEndListener,
  raiseUncaught,
  removeEndListener,
  setBackgroundTimeout,
} from "../../platform/exit.ts";
import {
  type ConfigValue,
  type Entry,
  FORMAT_VERSION,
  type KernelEntry,
  type Launch,
  STATE_BYTES,
  type Step,
} from "../c/entries.ts";
import { exportKernel } from "../c/kernel_source.ts";
import { RUNTIME_HEADER, runtimeSource } from "../c/runtime_source.ts";
import { Symbols } from "../c/text.ts";
import { Helpers } from "../../backends/source_text.ts";
import type { Buffer } from "../../ir/layout.ts";
import { fits } from "../../ir/scalar.ts";
import { bytesIn } from "../../runtime/devices/views.ts";
import { Column } from "../../runtime/storage/columns.ts";
import {
  detached,
  type Pairing,
  type WriteObserver,
  writeObservers,
} from "../../runtime/storage/transfer.ts";
import type { Call, Compiled } from "../../runtime/kernels/compiled.ts";
import { type Observer, observers } from "../../runtime/kernels/observers.ts";
import { writeRecording } from "./file.ts";
import { fingerprintOf, OpenGroup } from "./group.ts";
import { Root } from "./root.ts";

/** After this many, launches outside groups are only counted. */
const LISTED_LAUNCHES = 256;
const SAVE_DELAY_MS = 1000;

interface RecordedGroup {
  readonly fingerprint: string;
  /** The steps that clear the fields which it made. */
  readonly clearing: Set<Entry>;
  hasWarned: boolean;
}

export class Recorder implements Observer, WriteObserver {
  readonly #root = new Root();
  readonly #helpers = new Helpers();
  readonly #symbols = new Symbols();
  readonly #names = new WeakMap<Compiled, string>();
  readonly #kernels = new Map<Compiled, KernelEntry>();
  /** Launches, groups and config entries, in order. */
  readonly #events: Entry[] = [];
  /** Where in the events each kernel's last launch outside groups is, and each config key. */
  readonly #positions = new Map<Compiled | string, number>();
  readonly #openGroups = new Map<object, OpenGroup>();
  readonly #recordedGroups = new Map<string, RecordedGroup>();
  readonly #needlessSteps = new Set<Entry>();
  /** Events that wait, in order, while the name of a launched kernel is being looked up. */
  readonly #backlog: (() => void)[] = [];
  readonly #awaitingName = new Set<Compiled>();
  readonly #leftOut = new WeakSet<Compiled>();
  #launches = 0;
  #gtmpBytes = STATE_BYTES;
  #timer?: ReturnType<typeof setTimeout>;

  constructor(readonly path: string) {}

  start(): void {
    observers.add(this);
    writeObservers.add(this);
    addEndListener("exitOrCrash", this.#saveChanges);
    this.#save();
  }

  flush(keepsRecording: boolean): void {
    if (!keepsRecording) {
      observers.delete(this);
      writeObservers.delete(this);
      removeEndListener("exitOrCrash", this.#saveChanges);
    }
    this.#save();
  }

  addConfig(key: string, given: ConfigValue): void {
    const isInt = typeof given === "number" && fits(given, "i32") && !Object.is(given, -0);
    const value = isInt ? BigInt(given) : given;
    const position = this.#positions.get(key) ?? this.#events.length;
    const old = this.#events[position];
    if (old?.action === "config" && Object.is(old.value, value)) return;
    this.#positions.set(key, position);
    this.#events[position] = { action: "config", key, value };
    this.#save();
  }

  openGroup(group: { readonly name: string; readonly firstCreationIndex: number }): void {
    this.#openGroups.set(group, new OpenGroup(group.name, group.firstCreationIndex, this.#root));
  }

  /**
   * A group whose body threw is left out. If a name is used again, its first run is the one kept.
   */
  closeGroup(group: { readonly name: string }, isComplete: boolean): void {
    const [open, known] = [this.#openGroups.get(group), this.#recordedGroups.get(group.name)];
    this.#openGroups.delete(group);
    if (!open || !isComplete || known?.hasWarned) return;
    const steps = open.close();
    const fingerprint = fingerprintOf(steps);
    if (!known) {
      const { clearing } = open;
      this.#addGroup(group.name, [...clearing, ...steps]);
      this.#recordedGroups.set(group.name, {
        fingerprint,
        clearing: new Set(clearing),
        hasWarned: false,
      });
    } else if (known.fingerprint === fingerprint) {
      // This run touched the same memory as the first, so the fields that the first run made are
      // persistent, not temporary. A replay must not clear them.
      if (known.clearing.size === 0) return;
      for (const step of known.clearing) this.#needlessSteps.add(step);
      known.clearing.clear();
      this.#save();
    } else {
      known.hasWarned = true;
      console.error(
        `Titano: the group ${group.name} has changed since it was recorded. The export replays its first run.`,
      );
    }
  }

  async compiled(kernel: Compiled): Promise<void> {
    this.#names.set(kernel, await kernel.recipe.name());
    const written = kernel.recipe.written?.();
    if (written) await this.#prepare(written);
  }

  launched(kernel: Compiled, call: Call): void {
    const written = kernel.recipe.written?.();
    if (written) this.#include(written);
    if (kernel.recipe.isImplicit && this.#openGroups.size === 0) return this.#leaveOut(kernel);
    if (!this.#names.has(kernel) && !this.#awaitingName.has(kernel)) this.#findName(kernel);
    this.#inOrder(() => this.#addLaunch(kernel, call));
  }

  wroteCell(column: Column, start: number, bytes: Uint8Array): void {
    if (this.#openGroups.size === 0) return this.#noteLostWrite(column);
    this.#root.add(column.owner);
    const offset = this.#root.offsetOf(column.plane.buffer) + start;
    this.#addStep({ action: "write_memory", offset, data: bytes.slice() }, column.plane.buffer);
  }

  wroteColumn(pairing: Pairing): void {
    if (this.#openGroups.size === 0) return this.#noteLostWrite(pairing[0]);
    const [column, { data }] = detached(pairing);
    const row = this.#root.rowOf(column);
    if (data.length > 0) {
      this.#addStep(
        { action: "write_column", column: row, data: bytesIn(data) },
        column.plane.buffer,
      );
    }
  }

  /** A kernel that the script runs only under a tape is still one that C can call. */
  #include(kernel: Compiled): void {
    if (kernel.recipe.isImplicit || this.#kernels.has(kernel)) return;
    if (!this.#names.has(kernel) && !this.#awaitingName.has(kernel)) this.#findName(kernel);
    this.#inOrder(() => {
      if (kernel.failure || this.#kernels.has(kernel)) return;
      this.#addKernel(kernel);
      this.#save();
    });
  }

  /** Work such as `fill` counts as a write by the host, unlike the work of a derivative kernel. */
  #leaveOut(kernel: Compiled): void {
    if (this.#leftOut.has(kernel) || kernel.original.stage !== "lowered") return;
    this.#leftOut.add(kernel);
    for (const plane of kernel.footprint.writtenPlanes) this.#noteLostWrite(Column.of(plane));
  }

  #noteLostWrite(column: Column | undefined): void {
    if (!column || column.owner.primal || this.#root.setByHost.has(column.owner)) return;
    this.#root.setByHost.add(column.owner);
    this.#saveSoon();
  }

  async #prepare(kernel: Compiled): Promise<void> {
    await kernel.pending;
    if (!this.#names.has(kernel)) await this.compiled(kernel);
  }

  /** For a kernel that was compiled before the recording began. The queue waits meanwhile. */
  #findName(kernel: Compiled): void {
    this.#awaitingName.add(kernel);
    const found = this.#prepare(kernel).finally(() => {
      this.#awaitingName.delete(kernel);
      if (this.#awaitingName.size === 0) this.#catchUp();
    });
    // The launch has returned already, so no caller can receive a failure, and it must end the
    // script.
    kernel.runtime.hold(found.catch(raiseUncaught));
  }

  #inOrder(action: () => void): void {
    if (this.#awaitingName.size > 0) this.#backlog.push(action);
    else action();
  }

  #catchUp(): void {
    for (const action of this.#backlog.splice(0)) action();
  }

  #addStep(step: Step, written: Buffer): void {
    this.#inOrder(() =>
      this.#openGroups.forEach((group) => {
        group.use(written);
        group.add(step);
      })
    );
  }

  /** A group that cannot be saved is left out, so that the rest can be. */
  #addGroup(content: string, steps: readonly Step[]): void {
    const before = this.#events.length;
    this.#events.push({ action: "group_begin", content });
    for (const step of steps) this.#events.push(step);
    this.#events.push({ action: "group_end", content });
    try {
      this.#save();
    } catch (error) {
      this.#events.length = before;
      throw error;
    }
  }

  #addLaunch(kernel: Compiled, call: Call): void {
    const isNew = !this.#kernels.has(kernel);
    if (isNew) this.#addKernel(kernel);
    const entry = this.#kernels.get(kernel)!;
    for (const group of this.#openGroups.values()) {
      for (const buffer of kernel.footprint.buffers) group.use(buffer);
      group.addLaunch(entry, kernel.original.parameters, call);
    }
    if (this.#openGroups.size === 0) this.#count(kernel, entry.kernel_name);
    if (isNew) this.#save();
  }

  #count(kernel: Compiled, kernel_name: string): void {
    const last = this.#positions.get(kernel);
    if (this.#launches++ < LISTED_LAUNCHES || last === undefined) {
      this.#positions.set(kernel, this.#events.push({ action: "launch_kernel", kernel_name }) - 1);
    } else {
      const { count = 1 } = this.#events[last] as Launch;
      this.#events[last] = { action: "launch_kernel", kernel_name, count: count + 1 };
    }
    this.#saveSoon();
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

  /** For changes, such as launch counts, that the exported code does not depend on. */
  #saveSoon(): void {
    if (this.#timer !== undefined) return;
    this.#timer = setBackgroundTimeout(this.#saveChanges, SAVE_DELAY_MS);
  }

  readonly #saveChanges = (): void => {
    this.#catchUp();
    if (this.#timer !== undefined) this.#save();
  };

  /** Every change that matters is saved at once, so that even a kill leaves a whole recording. */
  #save(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    writeRecording(this.path, [
      { action: "begin_recording", version: FORMAT_VERSION },
      {
        action: "compile_runtime",
        runtime_header: RUNTIME_HEADER,
        runtime_source: runtimeSource(this.#helpers),
      },
      this.#root.layout,
      { action: "allocate_buffer", root_size: this.#root.size, gtmp_size: this.#gtmpBytes },
      ...this.#kernels.values(),
      ...this.#events.filter((entry) => !this.#needlessSteps.has(entry)),
      { action: "end_recording" },
    ]);
  }
}
