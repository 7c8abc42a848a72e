/** Decides which storage bindings a task's shader has, and which buffers each one shows. */

import type { Buffer } from "../../ir/layout.ts";
import { Refusal, type Task } from "../../ir/nodes.ts";
import { buffersIn } from "../../ir/walk.ts";

/** Where a device has put a buffer. */
export interface Location {
  /** Equal for fields that lie in one GPU buffer, small enough to bind whole. */
  readonly page?: object;
  readonly byteOffset: number;
  readonly byteLength: number;
}

export interface BindingLimits {
  readonly count: number;
  /** A power of two. */
  readonly bytes: number;
}

/** A field in a page. */
export interface Member {
  readonly buffer: Buffer;
  readonly byteOffset: number;
}

export interface Binding {
  /** The buffer whose memory this shows, or the first of them. */
  readonly buffer: Buffer;
  /**
   * The index of a window of `BindingLimits.bytes` in the buffer, or the whole page that holds it.
   */
  readonly window: number | "page";
  /** For a page: the fields in it that the task uses, in the order of their offsets. */
  readonly members?: readonly Member[];
}

export interface BindingPlan {
  readonly bindings: readonly Binding[];
  readonly windowBytes: number;
}

/** Each buffer gets bindings of its own if the device has enough. Otherwise fields share pages. */
export function planBindings(
  task: Task,
  locate: (buffer: Buffer) => Location,
  limits: BindingLimits,
): BindingPlan {
  const buffers = buffersIn([task]).filter(({ role }) => role !== "table" && role !== "workgroup");

  function windowsOf(buffer: Buffer): Binding[] {
    const length = Math.max(1, Math.ceil(locate(buffer).byteLength / limits.bytes));
    return Array.from({ length }, (_, window) => ({ buffer, window }));
  }

  function pageOf(fields: Buffer[]): Binding {
    const members = fields.map((buffer) => ({ buffer, byteOffset: locate(buffer).byteOffset }))
      .sort((a, b) => a.byteOffset - b.byteOffset);
    return { buffer: fields[0], window: "page", members };
  }

  let bindings = buffers.flatMap(windowsOf);
  if (bindings.length > limits.count) {
    bindings = [...Map.groupBy(buffers, (buffer) => locate(buffer).page)]
      .flatMap(([page, group]) => page ? pageOf(group) : group.flatMap(windowsOf));
  }
  if (bindings.length > limits.count) {
    throw new Refusal(
      `This loop needs ${bindings.length} storage buffers, and this WebGPU device has ` +
        `${limits.count}: one for each array, and one for each ${limits.bytes / 2 ** 20} MiB of ` +
        'fields. Split it into several loops, or use arch "cpu".',
      task.at,
    );
  }
  return { bindings, windowBytes: limits.bytes };
}
