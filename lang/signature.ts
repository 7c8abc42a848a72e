/** What a kernel is compiled for. */

import type { DataType } from "./data_type.ts";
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
  | { readonly kind: "template"; readonly value: unknown }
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
  readonly scope?: Readonly<Record<string, unknown>>;
}
