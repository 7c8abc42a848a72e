/** The axes and shapes that layouts are described with. */

import { checkOption, shown } from "../options.ts";

export const MAX_RANK = 8;

/** Some of the eight axes, such as `ti.ij`. */
export type Axes = readonly number[];

export function checkedShape(shape: unknown): number[] {
  const sizes = typeof shape === "number" ? [shape] : shape;
  const isValid = Array.isArray(sizes) && sizes.length <= MAX_RANK &&
    sizes.every((size) => Number.isInteger(size) && size >= 1);
  checkOption(
    "A shape",
    shape,
    isValid,
    `a positive integer, or an array of up to ${MAX_RANK} of those`,
  );
  return [...sizes as number[]];
}

export function checkAxes(axes: Axes): void {
  const isValid = Array.isArray(axes) && new Set(axes).size === axes.length &&
    axes.every((axis) => Number.isInteger(axis) && axis >= 0 && axis < MAX_RANK);
  if (!isValid) {
    throw new TypeError(
      `Axes must be distinct numbers from 0 to ${MAX_RANK - 1}, as in ti.ij, but are ${
        shown(axes)
      }.`,
    );
  }
}

/** Any of the eight axes, by number: `ti.axes(0, 1)` is `ti.ij`. */
export function axes(...numbers: number[]): Axes {
  checkAxes(numbers);
  return Object.freeze(numbers);
}

/** The first axis. */
export const i: Axes = axes(0);
/** The second axis. */
export const j: Axes = axes(1);
/** The third axis. */
export const k: Axes = axes(2);
/** The fourth axis. */
export const l: Axes = axes(3);
/** The first two axes. */
export const ij: Axes = axes(0, 1);
/** The first and third axes. */
export const ik: Axes = axes(0, 2);
/** The second and third axes. */
export const jk: Axes = axes(1, 2);
/** The first three axes. */
export const ijk: Axes = axes(0, 1, 2);
/** The first four axes. */
export const ijkl: Axes = axes(0, 1, 2, 3);
