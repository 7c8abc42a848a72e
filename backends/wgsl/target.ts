/** Fits the passes to what one WebGPU device can do. */

import type { Buffer } from "../../ir/layout.ts";
import {
  type Atomic,
  type Exchange,
  type Kernel,
  type Load,
  type Parallel,
  type PrivateCopy,
  QUAD,
  Refusal,
  type Task,
} from "../../ir/nodes.ts";
import { identityOf } from "../../ir/operators.ts";
import { bytesOf, isFloat, isSigned, type ScalarType } from "../../ir/scalar.ts";
import { IN_TWO_LEVELS } from "../../ir/summation.ts";
import type { Target } from "../../ir/target.ts";
import { accessesIn, isLoop, operandsOf, statementsIn, writtenBuffersIn } from "../../ir/walk.ts";
import { supportFor } from "./expressions.ts";

/** What probes have shown to work on a device. */
export interface Abilities {
  /** `i64` and `u64`. */
  readonly wideIntegers: boolean;
  /** `f64`. A device that has it has `wideIntegers` too. */
  readonly doubles: boolean;
  readonly wideAtomics: boolean;
  readonly floatAtomics: boolean;
  readonly cutsLoops: boolean;
  /** Set for a software adapter: the cores that it runs on. */
  readonly cores?: number;
}

/** The storage buffers that every device gives a shader. */
export const PORTABLE_BINDINGS = 8;

/** The size of a binding that every device allows. */
export const PORTABLE_BINDING_BYTES = 2 ** 27;
/** A field's memory is padded to a multiple of this. */
export const QUAD_BYTES = 4 * QUAD;

/** For all of a loop's private copies. Every device gives a workgroup four times this. */
const MOST_PRIVATE_BYTES = 4096;
/** A shorter loop needs a thread for each iteration to keep a GPU busy, and so gets no copies. */
const FEWEST_ITERATIONS_FOR_COPIES = 2 ** 16;

/**
 * 32 items and the two spare ones that every array has. On llvmpipe, the time to compile a longer
 * local array grows with the square of its length.
 */
const LONGEST_ARRAY = 34;

/** The target for `kernel`, which is at stage `tasks`. */
export function wgslTarget(
  kernel: Kernel,
  abilities: Abilities,
  bindingBytes: number = PORTABLE_BINDING_BYTES,
): Target {
  if (!abilities.doubles) refuseWideTypes(kernel, abilities);
  const words = chooseWords(kernel, abilities);
  const wordOf = (buffer: Buffer): ScalarType =>
    (buffer.role === "partialSums" || buffer.role === "replicas") && abilities.floatAtomics
      ? "f32"
      : words.get(buffer) ?? "u32";
  const requireAtomics = ({ access: { plane }, value: { type }, at }: Atomic | Exchange): void => {
    if (bytesOf(type) <= bytesOf(wordOf(plane.buffer))) return;
    throw new Refusal(
      `This WebGPU device has no atomics on ${type}. Use a 32-bit type, or arch "cpu".`,
      at,
    );
  };
  for (const s of accessesIn(kernel.body)) if (s.op === "exchange") requireAtomics(s);
  function hasAtomic(atomic: Atomic): boolean {
    requireAtomics(atomic);
    const { access: { plane }, operator, type } = atomic;
    const word = wordOf(plane.buffer);
    // Partial sums are only ever multiplied by 0, which `atomicExchange` can do.
    if (operator === "mul") return plane.buffer.role === "partialSums";
    const isOrdered = operator === "min" || operator === "max";
    return word === "f32" ||
      bytesOf(type) === bytesOf(word) && !isFloat(type) && !(isOrdered && isSigned(type));
  }

  /**
   * Workgroup memory starts at 0, so that must be the operator's identity. A copy pays only if each
   * thread runs several iterations, which needs a body with no inner loop.
   */
  function acceptsCopy({ type, operator }: PrivateCopy, { body, extents }: Parallel): boolean {
    const count = extents.reduce(
      (all, n) => all * (n.op === "constant" ? Number(n.value) : Infinity),
      1,
    );
    return (type === "i32" || type === "u32") && identityOf(operator, type) === 0 &&
      count >= FEWEST_ITERATIONS_FOR_COPIES &&
      statementsIn(body).every((s) => s.op === "atomic" ? hasAtomic(s) : !isLoop(s));
  }

  return {
    threads: true,
    poolsTables: true,
    hasWorkgroups: true,
    longestArray: LONGEST_ARRAY,
    privatisation: { mostCopies: Infinity, mostBytes: MOST_PRIVATE_BYTES, accepts: acceptsCopy },
    replicas: abilities.cores! > 1 ? abilities.cores : undefined,
    coalescing: { isAligned: true, candidatesIn: (task) => quadCandidates(task, bindingBytes) },
    supportFor,
    summation: IN_TWO_LEVELS,
    axesToCollapse: (loop) => loop.counters.length,
    wordOf,
    batchesAccesses: abilities.cores !== undefined,
    cutsLoops: abilities.cutsLoops,
    reordersFloats: true,
    hasAtomic,
  };
}

/**
 * A field is bound as an array of `vec4` only if it fits in one binding, and the task does not write
 * it: a store to one word of a `vec4` may rewrite the others.
 */
function quadCandidates(task: Task, bindingBytes: number): (load: Load) => boolean {
  const written = writtenBuffersIn([task]);
  return ({ access: { plane: { buffer } } }) =>
    buffer.role === "field" && buffer.byteLength! <= bindingBytes && !written.has(buffer);
}

function chooseWords(kernel: Kernel, abilities: Abilities): Map<Buffer, ScalarType> {
  const words = new Map<Buffer, ScalarType>();
  const byBuffer = Map.groupBy(accessesIn(kernel.body), ({ access }) => access.plane.buffer);
  for (const [buffer, accesses] of byBuffer) {
    const atomics = accesses.filter((s) => s.op === "atomic" || s.op === "exchange");
    if (abilities.wideAtomics && atomics.some(({ value }) => bytesOf(value.type) === 8)) {
      words.set(buffer, "u64");
    } else if (
      abilities.floatAtomics && atomics.length > 0 &&
      atomics.every((s) => s.op === "atomic" && s.operator === "add") &&
      accesses.every(({ access }) => access.plane.type === "f32")
    ) words.set(buffer, "f32");
  }
  return words;
}

function refuseWideTypes(kernel: Kernel, { wideIntegers }: Abilities): void {
  const isLacking = (type: ScalarType): boolean =>
    type === "f64" || bytesOf(type) === 8 && !wideIntegers;
  for (const statement of statementsIn(kernel.body)) {
    const values = [..."id" in statement ? [statement] : [], ...operandsOf(statement)];
    const wide = values.find(({ type }) => isLacking(type));
    if (!wide) continue;
    throw new Refusal(
      `This WebGPU device has no working ${wide.type}. Use a 32-bit type, or choose arch "cpu" ` +
        'with ti.init({ arch: "cpu" }) or TI_ARCH=cpu. With ti.init({ defaultFloat: ti.f64 }), ' +
        '"auto" takes a GPU only if it has all the 64-bit types.',
      statement.at,
    );
  }
}
