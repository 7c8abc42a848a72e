/** What a program does while a group is open, as the steps that replay it. */

import type { ArrayReference, KernelEntry, LaunchArgument, Step } from "../c/entries.ts";
import type { Buffer } from "../../ir/layout.ts";
import type { Parameter } from "../../ir/nodes.ts";
import { bytesOf } from "../../ir/scalar.ts";
import { Storage } from "../../runtime/storage/storage.ts";
import type { ArrayArgument } from "../../runtime/kernels/array_arguments.ts";
import type { Call } from "../../runtime/kernels/compiled.ts";
import { checkRecordingSize, MAX_GROUP_ARRAYS, MAX_GROUP_STEPS } from "./limits.ts";
import { withRepeats } from "./repeats.ts";
import type { Root } from "./root.ts";

export class OpenGroup {
  readonly #steps: Step[] = [];
  /** For each kernel: which numbers in its arguments could be the induction variables of a loop. */
  readonly #counters = new Map<string, readonly boolean[]>();
  /**
   * For each host array, by its memory and then its view: the argument of the group that passes it.
   */
  readonly #slots = new WeakMap<object, Map<string, number>>();
  readonly #takenSlots = new Set<number>();
  /** The memory of the fields that the group's body made, which each replay must clear first. */
  readonly #temporaries = new Set<Buffer>();

  /** `firstCreationIndex` is the number of the first field that the body makes. */
  constructor(readonly name: string, readonly firstCreationIndex: number, readonly root: Root) {}

  /** Notes memory that a step touches. */
  use(buffer: Buffer): void {
    if (buffer.role !== "field") return;
    if (Storage.of(buffer).creationIndex >= this.firstCreationIndex) this.#temporaries.add(buffer);
  }

  /** The steps that clear the temporary fields, which come before all others. */
  get clearing(): Step[] {
    return [...this.#temporaries].map((buffer) => (
      { action: "clear_memory", offset: this.root.offsetOf(buffer), size: buffer.byteLength! }
    ));
  }

  add(step: Step): void {
    this.#steps.push(step);
  }

  addLaunch(kernel: KernelEntry, parameters: readonly Parameter[], call: Call): void {
    const { kernel_name } = kernel;
    if (!this.#counters.has(kernel_name)) this.#counters.set(kernel_name, countersOf(parameters));
    const args = parameters.map(({ position }, slot): LaunchArgument => {
      const array = call.arrays.get(position);
      return array ? this.#referTo(array, slot) : call.values[position];
    });
    this.add({ action: "launch_kernel", kernel_name, args });
  }

  /** The steps, with loops as repeats. Throws if they are too many to export. */
  close(): Step[] {
    if (this.#takenSlots.size > MAX_GROUP_ARRAYS) {
      throw new RangeError(
        `The group ${this.name} uses more than ${MAX_GROUP_ARRAYS} host arrays, which its caller ` +
          "would have to pass. Use the same arrays again, or ti.ndarray.",
      );
    }
    // Base64 makes 4 bytes of 3. Checking the size now saves encoding data that cannot fit.
    for (const step of this.#steps) {
      if ("data" in step) checkRecordingSize(step.data.length * 4 / 3);
    }
    const steps = withRepeats(this.#steps, this.#counters, MAX_GROUP_STEPS);
    if (steps) return steps;
    throw new RangeError(
      `The group ${this.name} has more than ${MAX_GROUP_STEPS} different steps, which is the ` +
        "limit. Record one round of the loop, and repeat it in C.",
    );
  }

  /**
   * A host array is passed in the slot where it first appears, or in the next free one if another
   * array of the group has that slot.
   */
  #referTo(array: ArrayArgument, slot: number): ArrayReference {
    const { source, scalar, offset, shape, strides } = array;
    if (source.kind === "device") {
      const { owner, plane: { buffer } } = source.column;
      this.root.add(owner);
      this.use(buffer);
      return { root: this.root.offsetOf(buffer), shape };
    }
    if (this.#takenSlots.size > MAX_GROUP_ARRAYS) return { slot };
    const { buffer: memory, byteOffset } = source.kind === "gpu"
      ? { buffer: source.gpuBuffer, byteOffset: 0 }
      : source.plain
      ? { buffer: source.plain.array, byteOffset: 0 }
      : source.original ?? source.bytes;
    const views = this.#slots.get(memory) ?? new Map<string, number>();
    const view = [scalar, byteOffset + offset * bytesOf(scalar), shape, strides].join(" ");
    if (!views.has(view)) {
      while (this.#takenSlots.has(slot)) slot++;
      this.#takenSlots.add(slot);
      this.#slots.set(memory, views.set(view, slot));
    }
    return { slot: views.get(view)! };
  }
}

function countersOf(parameters: readonly Parameter[]): boolean[] {
  return parameters.flatMap(({ kind, components }) =>
    kind === "array" ? [] : components.map(({ scalar }) => scalar === "i32")
  );
}

/** Text that is the same for two lists of steps only if they do the same. */
export function fingerprintOf(steps: readonly Step[]): string {
  return JSON.stringify(steps, (_, value) => {
    if (value instanceof Uint8Array) return value.toBase64();
    // JSON has no bigint, NaN, infinity or negative zero.
    if (Object.is(value, -0)) return "-0";
    return ["number", "bigint"].includes(typeof value) ? String(value) : value;
  });
}
