/** Decides which storage bindings a task's shader has, and where in them each buffer lies. */

import { isIndivisible } from "../../ir/effects.ts";
import type { Buffer } from "../../ir/layout.ts";
import { Refusal, type Task } from "../../ir/nodes.ts";
import { bytesOf, type ScalarType } from "../../ir/scalar.ts";
import { isTable } from "../../ir/tables.ts";
import { accessesIn } from "../../ir/walk.ts";
import { isCrowded } from "./target.ts";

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

export interface Binding {
  /** The buffer whose memory this shows, or the first of them. */
  readonly buffer: Buffer;
  /**
   * The index of a window of `BindingLimits.bytes` in the buffer, or the whole page that holds it.
   */
  readonly window: number | "page";
  readonly word: ScalarType;
  isAtomic: boolean;
}

export interface Placement {
  /** Indices into the list of bindings: one, or one for each window of a large buffer. */
  readonly bindings: number[];
  /** The offset of the buffer in its binding, in words. */
  readonly skip: number;
}

export interface BindingPlan {
  readonly bindings: Binding[];
  readonly placements: Map<Buffer, Placement>;
  readonly windowBytes: number;
}

export function planBindings(
  task: Task,
  locate: (buffer: Buffer) => Location,
  limits: BindingLimits,
): BindingPlan {
  const bound = accessesIn([task]).filter(({ access }) => !isTable(access.plane));
  const byBuffer = Map.groupBy(bound, ({ access }) => access.plane.buffer);
  const sharesPages = isCrowded([...byBuffer.keys()]);
  const bindings: Binding[] = [];
  const placements = new Map<Buffer, Placement>();
  const pages = new Map<object, number>();

  for (const [buffer, accesses] of byBuffer) {
    const { page, byteOffset, byteLength } = locate(buffer);
    const word = accesses[0].access.plane.type;
    const isAtomic = accesses.some(isIndivisible);
    const add = (window: Binding["window"]): number =>
      bindings.push({ buffer, window, word, isAtomic }) - 1;
    if (page && sharesPages) {
      const index = pages.get(page) ?? add("page");
      pages.set(page, index);
      bindings[index].isAtomic ||= isAtomic;
      placements.set(buffer, { bindings: [index], skip: byteOffset / bytesOf(word) });
    } else {
      const length = Math.max(1, Math.ceil(byteLength / limits.bytes));
      const windows = Array.from({ length }, (_, k) => add(k));
      placements.set(buffer, { bindings: windows, skip: 0 });
    }
  }
  if (bindings.length > limits.count) {
    throw new Refusal(
      `This loop needs ${bindings.length} storage buffers, and this WebGPU device has ` +
        `${limits.count}: one for each array, and one for each ${limits.bytes / 2 ** 20} MiB of ` +
        'fields. Split it into several loops, or use arch "cpu".',
      task.at,
    );
  }
  return { bindings, placements, windowBytes: limits.bytes };
}
