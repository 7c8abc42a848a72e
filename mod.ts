/**
 * Titano: parallel simulations in plain TypeScript, compiled to WebGPU, to C and to JavaScript.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const squares = ti.field(ti.i32, 10);
 * const compute = ti.kernel(() => {
 *   for (const i of squares) squares[i] = i * i;
 * });
 * compute();
 * console.log(await squares.toArray());
 * ```
 *
 * @module
 */

import { prepareRecording } from "./export/recording/control.ts";
import { declareNamespace } from "./lang/source/captures.ts";
import * as ti from "./mod.ts";
import { addInitHook } from "./runtime/api/init.ts";

export { init, type InitOptions, type InitResult } from "./runtime/api/init.ts";
export { sync } from "./runtime/runtime.ts";
export type { Arch } from "./runtime/devices/device.ts";
export { type KernelTiming, profile } from "./runtime/api/profile.ts";
export { gpuDevice } from "./runtime/api/gpu_interop.ts";

export * from "./runtime/api/data_types.ts";
export * from "./runtime/api/constructors.ts";
export type { TypedArray } from "./ir/scalar.ts";
export type { IndexVector, MatrixLike, VectorLike } from "./lang/value_types.ts";

export { field, ndarray } from "./runtime/fields/field.ts";
export type * from "./runtime/fields/field_types.ts";
export { type Axes, axes, i, ij, ijk, ijkl, ik, j, jk, k, l } from "./runtime/storage/axes.ts";
export { type LayoutNode, root } from "./runtime/fields/layout_nodes.ts";

export * from "./runtime/api/kernel.ts";
export type { ArrayType } from "./runtime/api/parameter_types.ts";
export { type Template, template } from "./runtime/kernels/parameters.ts";
export { KernelError } from "./lang/source/kernel_error.ts";

export * from "./lang/builtins/atomics.ts";
export * from "./lang/builtins/decompositions.ts";
export * from "./lang/builtins/maths.ts";
export * from "./lang/builtins/random.ts";
export * from "./lang/builtins/ranges.ts";
export {
  activate,
  append,
  type CellIndex,
  deactivate,
  isActive,
  length,
  type List,
  type Sparse,
} from "./lang/builtins/sparse.ts";
export * from "./library/sorting.ts";

export { stopGradient, withGradientOf } from "./lang/builtins/gradients.ts";
export * from "./runtime/gradients/check.ts";
export {
  customGradient,
  forwardMode,
  noGradient,
  tape,
  type TapeOptions,
} from "./runtime/gradients/modes.ts";

export {
  recordActionConfig,
  recordKernelGroup,
  startRecording,
  stopRecording,
} from "./export/recording/control.ts";

export * from "./export/save.ts";
export * from "./gui/gui.ts";
export * from "./gui/image_files.ts";

declareNamespace(ti);
addInitHook(prepareRecording);
