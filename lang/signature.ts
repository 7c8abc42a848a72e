/** What a kernel is compiled for. */

import type { DataType } from "./data_type.ts";
import type { SuppliedScope } from "./source/scope_lists.ts";
import type { AnyFunction } from "./source/syntax.ts";

/** What must be known of an array argument when the kernel is compiled. */
export interface ArrayForm {
  /** Row-major from the start of its memory, so that only its extents are passed. */
  readonly isPacked: boolean;
  /** The position of the first argument that shares this one's memory, if any does. */
  readonly sharesWith?: number;
}

export type Parameter =
  | { readonly kind: "value"; readonly type: DataType }
  /** `mayChange` is set if a later call can find other contents in the same value. */
  | { readonly kind: "template"; readonly value: unknown; readonly mayChange?: boolean }
  | {
    readonly kind: "array";
    readonly element: DataType;
    readonly rank: number;
    readonly form: ArrayForm;
  };

export interface Signature {
  readonly name: string;
  readonly body: AnyFunction;
  readonly parameters: readonly Parameter[];
  readonly result?: DataType;
  /** What `this` is in the body. */
  readonly receiver?: unknown;
  readonly scope?: SuppliedScope;
  /** The captured numbers to pass at each call, by id, and whether each has been a fraction. */
  readonly liveNumbers?: ReadonlyMap<string, boolean>;
}
