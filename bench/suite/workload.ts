import type { ElementType, Input } from "./inputs.ts";

export type Parameters = Readonly<Record<string, number>>;

/** A workload's sizes, constants and inputs, for every contender. */
export interface Workload {
  /** Also the name of its file in each contender's folder. */
  readonly name: string;
  readonly constants?: Parameters;
  /** `large` is ten times the work of `usual`. */
  readonly sizes: Readonly<Record<string, Parameters>>;
  /** By field, all the state that a step depends on. */
  inputs?(parameters: Parameters): Record<string, Input>;
  /**
   * The field to compare after `steps` steps, and by how much of its norm it may differ. Its bytes
   * are read as `type`, which is `float32` by default.
   */
  readonly check: {
    field: string;
    steps: number;
    tolerance: number;
    type?: Exclude<ElementType, "uint64">;
  };
  /** For a step whose cost drifts: each sample starts from the inputs, and takes at most this many. */
  readonly maxSteps?: number;
  /** It compiles what will never run again, so the caches are temporary ones. */
  readonly hasOwnCache?: boolean;
  /** The only contenders that run a size. The default is all that have the workload. */
  readonly contenders?: Readonly<Record<string, readonly string[]>>;
}
