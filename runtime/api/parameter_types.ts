/** How the parameters of a kernel look to TypeScript. */

import type { ArrayInput, ArrayView, Like } from "../fields/field_types.ts";
import type { Template } from "../kernels/parameters.ts";

/** A parameter that is an external array of `N` dimensions. */
export interface ArrayType<T, N extends number> {
  /** What the body sees. Only TypeScript sees this. */
  readonly "~array": ArrayView<T, N>;
}

/**
 * What can stand in a list of argument types.
 *
 * @internal
 */
export type ParameterType = { readonly field: unknown } | { readonly "~template": unknown } | {
  readonly "~array": unknown;
};

/**
 * What a body sees for a list of argument types.
 *
 * @internal
 */
export type Inside<Types extends readonly unknown[]> = {
  -readonly [K in keyof Types]: Types[K] extends Template<infer T> ? T
    : Types[K] extends { readonly "~array": infer View } ? View
    : Types[K] extends { readonly "~value"?: infer T } ? T
    : never;
};

/**
 * What a caller passes for a list of argument types.
 *
 * @internal
 */
export type Outside<Types extends readonly unknown[]> = {
  -readonly [K in keyof Types]: Types[K] extends Template<infer T> ? T
    : Types[K] extends { readonly "~array": unknown }
      ? ArrayInput | GPUBuffer | { gpuBuffer(): Promise<GPUBuffer> }
    : Types[K] extends { readonly "~value"?: infer T } ? Like<T>
    : never;
};
