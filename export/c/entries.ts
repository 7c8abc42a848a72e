/** A recording: the list of entries that `compose` turns into C. docs/export.md describes it. */

import type { Datum, ScalarType } from "../../ir/scalar.ts";

export const FORMAT_VERSION = 1;

/** How a value or array is passed. */
export interface Passing {
  readonly kind: "scalar" | "tensor" | "struct" | "array";
  /** One for each component of a struct, and else the one type of all components. */
  readonly types: readonly ScalarType[];
  /** The components of a value, or of an array's element. */
  readonly count: number;
  /** The axes of an array. */
  readonly rank?: number;
  /** What each component of a struct is called. */
  readonly members?: readonly string[];
}

export interface NamedPassing extends Passing {
  readonly name: string;
}

/** A field, or a member of a struct field, that C can read and write as one array. */
export interface FieldDescription {
  readonly name: string;
  readonly type: ScalarType;
  readonly shape: readonly number[];
  /** Its rows of the table `ti_columns`, one for each component. */
  readonly first_column: number;
  readonly columns: number;
  /** The program put data in it outside every group, which the export therefore lacks. */
  readonly set_by_host?: boolean;
}

/** An array that lies `root` bytes into the root, or one that the caller of a group passes. */
export type ArrayReference =
  | { readonly root: number; readonly shape: readonly number[] }
  | { readonly slot: number };

export type LaunchArgument = Datum | readonly Datum[] | ArrayReference;

export interface Launch {
  readonly action: "launch_kernel";
  readonly kernel_name: string;
  /** Only in a group. */
  readonly args?: readonly LaunchArgument[];
  /** In a repeat: what each iteration adds to each number of `args`, in order. */
  readonly steps?: readonly number[];
  /** Outside groups: how many launches this entry stands for. */
  readonly count?: number;
}

export interface KernelEntry {
  readonly action: "compile_kernel";
  readonly kernel_name: string;
  readonly kernel_source: string;
  readonly parameters?: readonly NamedPassing[];
  readonly result?: Passing;
  /** Set for an internal kernel, such as that of `fill`, which only groups call. */
  readonly implicit?: boolean;
}

export type ConfigValue = Datum | string | boolean;

/** What a group replays. */
export type Step =
  | Launch
  | { readonly action: "write_memory"; readonly offset: number; readonly data: Uint8Array }
  | { readonly action: "clear_memory"; readonly offset: number; readonly size: number }
  | { readonly action: "write_column"; readonly column: number; readonly data: Uint8Array }
  | { readonly action: "repeat_begin"; readonly count: number }
  | { readonly action: "repeat_end" };

export type Entry =
  | { readonly action: "begin_recording"; readonly version: number }
  | {
    readonly action: "compile_runtime";
    readonly runtime_header: string;
    readonly runtime_source: string;
  }
  | {
    readonly action: "compile_layout";
    readonly layout_source: string;
    readonly fields?: readonly FieldDescription[];
  }
  | { readonly action: "allocate_buffer"; readonly root_size: number; readonly gtmp_size: number }
  | KernelEntry
  | { readonly action: "group_begin" | "group_end"; readonly content: string }
  | { readonly action: "config"; readonly key: string; readonly value: ConfigValue }
  | Step
  | { readonly action: "end_recording" };

/** `earg` has this many extents for each argument. */
export const EXTENTS_PER_ARGUMENT = 8;

/** The start of `gtmp` holds a context's own state, and the kernels' scratch cells follow. */
export const STATE_BYTES = 1024;
