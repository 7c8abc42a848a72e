/** The pure operations that build vectors and take them apart. A back end with vectors has each. */

import type { Access, Value } from "./nodes.ts";
import type { ScalarType } from "./scalar.ts";

/**
 * The form of an operand or result. A `constant` is an `i32` that is known at compile time. In a
 * `Slot`, the type `lane` stands for the scalar type that the operation is applied to.
 */
type Shape = "scalar" | "vector" | "constant" | "quad" | "as operand";
export type Slot = readonly [shape: Shape, type: ScalarType | "lane"];

interface Signature {
  readonly takes: readonly Slot[];
  readonly gives: Slot;
}

const [SCALAR, VECTOR]: Slot[] = [["scalar", "lane"], ["vector", "lane"]];
const [INDEX, CONSTANT]: Slot[] = [["scalar", "i32"], ["constant", "i32"]];

const SIGNATURES = {
  /** How many lanes each vector of this loop has. It is a power of two, up to 16. */
  laneCount: { takes: [], gives: INDEX },
  /** Whether the scheduler has made no private copies, so that updates of them must be atomic. */
  isContended: { takes: [], gives: ["scalar", "bool"] },
  /** Whether updates of binnable copies go to bins. One of a whole vector must then be atomic. */
  isBinning: { takes: [], gives: ["scalar", "bool"] },
  /** How many elements its `cell` lies past the last address that is aligned for a whole vector. */
  misalignment: { takes: [], gives: INDEX },
  /** The scalar in every lane. */
  splat: { takes: [SCALAR], gives: VECTOR },
  /** `ramp(first, stride, part)` has `first + (part × laneCount + l) × stride` in lane `l`. */
  ramp: { takes: [SCALAR, CONSTANT, CONSTANT], gives: VECTOR },
  /** All lanes, combined by its `operator` in any order. */
  reduce: { takes: [VECTOR], gives: SCALAR },
  /** The lane with this number. */
  extract: { takes: [VECTOR, INDEX], gives: SCALAR },
  /** One of the four values that a quad load has read. It is a vector if that load's index is. */
  item: { takes: [["quad", "lane"], CONSTANT], gives: ["as operand", "lane"] },
} satisfies Record<string, Signature>;

export type LaneOperationKind = keyof typeof SIGNATURES;
export const LANE_OPERATIONS: Record<LaneOperationKind, Signature> = SIGNATURES;

/** A vector whose lanes are evenly spaced. See `ramp`. */
export interface Ramp {
  readonly first: Value;
  readonly stride: number;
  readonly part: number;
}

export function rampOf(value: Value): Ramp | undefined {
  if (value.op !== "laneOperation" || value.kind !== "ramp") return undefined;
  const [first, ...constants] = value.operands;
  const [stride, part] = constants.map((known) => Number(known.op === "constant" && known.value));
  return { first, stride, part };
}

/** The scalar that a vector is a splat of, or else the value itself. */
export const withoutSplat = (value: Value): Value =>
  value.op === "laneOperation" && value.kind === "splat" ? value.operands[0] : value;

/** Whether the lanes of an access are consecutive cells. If not, it is a gather or a scatter. */
export const isDense = ({ indices: [cell] }: Access): boolean => rampOf(cell)?.stride === 1;
