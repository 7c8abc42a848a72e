/**
 * The two parameters that a kernel gains on a tape: a vector of offsets and sizes, and the tape.
 */

import type { Buffer, Plane, Size } from "../layout.ts";
import type { Argument, Kernel, Parameter, Task } from "../nodes.ts";
import { bytesOf } from "../scalar.ts";
import { addArgument } from "../values.ts";

/** Places on the tape count in units of this many bytes, so that every type is aligned. */
export const TAPE_UNIT = 8;

export class TapeParameters {
  /** The vector of offsets and sizes for a launch that saves nothing. */
  readonly defaults: number[] = [];
  readonly #arguments: Argument[];
  readonly #tape: Buffer = { name: "tape", role: "array" };

  /** The new parameters take `position` and the one after it. */
  constructor(readonly kernel: Kernel, readonly position: number) {
    this.#arguments = [...kernel.arguments];
  }

  addNumber(name: string, byDefault: number): Argument {
    const component = this.defaults.push(byDefault) - 1;
    const source = { kind: "value", position: this.position, component } as const;
    return addArgument(this.#arguments, name, "i32", source);
  }

  /** A row-major plane on the tape, which begins `start` elements after `place`. */
  planeAt(
    place: Argument,
    start: Size,
    { name, type }: Pick<Plane, "name" | "type">,
    extents: readonly Size[],
  ): Plane {
    return {
      name: `saved ${name}`,
      type,
      buffer: this.#tape,
      position: this.position + 1,
      offsets: [[place, TAPE_UNIT / bytesOf(type)], start],
      axes: extents.map((extent, k) => ({
        start: 0,
        digits: [{ extent, stride: extents.slice(k + 1) }],
      })),
    };
  }

  /** The kernel with `body`, and with these parameters if it uses them. */
  finish(body: readonly Task[]): Kernel {
    const { kernel, position, defaults } = this;
    if (defaults.length === 0) return { ...kernel, body };
    const components = defaults.map((_, k) => ({ scalar: "i32", path: `[${k}]` } as const));
    const bytes = [{ scalar: "u8", path: "" }] as const;
    const added: Parameter[] = [
      { kind: "tensor", name: "places", position, components },
      {
        kind: "array",
        name: "tape",
        position: position + 1,
        components: bytes,
        rank: 0,
        inner: [],
      },
    ];
    return {
      ...kernel,
      parameters: [...kernel.parameters, ...added],
      arguments: this.#arguments,
      arrays: new Map([...kernel.arrays, [position + 1, this.#tape]]),
      body,
    };
  }
}

/** The index in that vector of an argument that `addNumber` made. */
export const componentOf = ({ source }: Argument): number =>
  (source as { component: number }).component;
