/** `ti.checkGradient`: a tape against finite differences. */

import { isFloat, round } from "../../ir/scalar.ts";
import { HostField, PART } from "../fields/field.ts";
import type { AnyField, Field } from "../fields/field_types.ts";
import { checkOption, checkOptions } from "../options.ts";
import { leavesOf, readLeaves } from "../storage/bulk.ts";
import { rowMajorStrides } from "../storage/strided.ts";
import { writeCell } from "../storage/transfer.ts";
import { checkedLoss, runTape, runtimeFor } from "./modes.ts";
import { TapeMemory } from "./tape_memory.ts";
import { Undoable } from "./undoable.ts";

/** The options of {@link checkGradient}. */
export interface GradientCheckOptions {
  /** How far a number below 1 is moved; larger ones move in proportion. It suits the type by default. */
  step?: number;
  /** The most that `maxError` may be. It suits the type by default. */
  tolerance?: number;
  /** How many numbers of each input are tried, evenly spread. The default is 32. */
  samples?: number;
}

/** One number of an input, and the derivative of the loss by it. */
export interface GradientSample {
  /** The field, with the member if it holds structs. */
  field: string;
  /** The element's indices, and then those in a vector or matrix. */
  index: number[];
  /** What the tape found. */
  gradient: number;
  /** What central differences found. */
  estimate: number;
}

/** What {@link checkGradient} found. */
export interface GradientCheck {
  /** Whether `maxError` is within the tolerance. */
  ok: boolean;
  /** The greatest difference, over the greatest derivative. */
  maxError: number;
  /** All that were tried, worst first. */
  samples: GradientSample[];
}

const DEFAULTS = { f64: { step: 1e-6, tolerance: 1e-5 }, other: { step: 4e-3, tolerance: 1e-2 } };

/**
 * Compares the gradient that a tape finds with finite differences. `body` runs twice for each
 * number that is tried, always from the same fields and random numbers. The fields end as they
 * began, but for the gradients and `loss`.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const x = ti.field(ti.f32, 3, { needsGrad: true });
 * const loss = ti.field(ti.f32, [], { needsGrad: true });
 * const measure = ti.kernel(() => {
 *   for (const i of x) loss.value += Math.sin(x[i]);
 * });
 * const { ok, maxError } = await ti.checkGradient(loss, [x], () => measure());
 * console.log(ok, maxError);
 * ```
 */
export async function checkGradient(
  loss: Field<number, 0>,
  inputs: readonly AnyField[],
  body: () => unknown,
  options: GradientCheckOptions = {},
): Promise<GradientCheck> {
  const result = checkedLoss(loss);
  const isList = Array.isArray(inputs) && inputs.length > 0 &&
    inputs.every((x) => x instanceof HostField);
  checkOption("The inputs", inputs, isList, "an array of fields");
  checkOptions("ti.checkGradient", options, ["step", "tolerance", "samples"]);
  for (const [name, value] of Object.entries(options)) {
    checkOption(
      name,
      value,
      value === undefined || Number.isFinite(value) && value > 0,
      "a number above 0",
    );
  }
  const runtime = runtimeFor("ti.checkGradient", body);
  const fields = inputs as unknown as HostField[];
  const floatsOf = (field: HostField) =>
    leavesOf(field[PART]).filter(({ scalar }) => isFloat(scalar));
  const [leaves, gradientLeaves] = [
    fields.flatMap(floatsOf),
    fields.flatMap((x) => floatsOf(x.grad)),
  ];
  const isDouble = [...leaves, ...floatsOf(result)].every(({ scalar }) => scalar === "f64");
  const { step, tolerance } = DEFAULTS[isDouble ? "f64" : "other"];
  const values = await readLeaves(leaves);

  const memory = TapeMemory.of(runtime);
  const [mark, launches] = [memory.mark, runtime.randomLaunches];
  /** Runs `body` and gives the loss. Then it undoes that run, calls `also`, and undoes again. */
  async function trial(also?: () => Promise<void>): Promise<number> {
    const session = new Undoable(runtime);
    const undo = (): Promise<unknown> =>
      runtime.queue.run(() => {
        runtime.randomLaunches = launches;
        return session.log.undo();
      });
    result.set(0);
    try {
      await session.run("ti.checkGradient", body);
      const found = await result.get() as number;
      if (also) await undo().then(also);
      return found;
    } finally {
      await undo();
      memory.mark = mark;
    }
  }

  await trial(() => runTape("ti.checkGradient", result, body, false));
  const gradients = await readLeaves(gradientLeaves);
  const samples: GradientSample[] = [];
  for (const [k, { scalar, columns, shape, path }] of leaves.entries()) {
    const [{ owner, plane: { axes } }] = columns;
    const [length, strides] = [values[k].length, rowMajorStrides(shape)];
    const count = Math.min(length, Math.ceil(options.samples ?? 32));
    for (let n = 0; n < count; n++) {
      // The remainder keeps the samples from all falling on one component.
      const item = Math.floor(n * length / count) + n % Math.floor(length / count);
      const index = shape.map((size, axis) =>
        Math.floor(item / strides[axis]) % size + (axes[axis]?.start ?? 0)
      );
      const put = (value: number) =>
        runtime.queue.run(() =>
          writeCell(runtime, columns[item % columns.length], index.slice(0, axes.length), value)
        );
      const value = Number(values[k][item]);
      const [low, high] = [-1, 1].map((side) =>
        round(value + side * (options.step ?? step) * Math.max(1, Math.abs(value)), scalar)
      );
      try {
        const below = await put(low).then(() => trial());
        const above = await put(high).then(() => trial());
        const field = [owner.name, ...path].join(".");
        samples.push({
          field,
          index,
          gradient: Number(gradients[k][item]),
          estimate: (above - below) / (high - low),
        });
      } finally {
        put(value);
      }
    }
  }

  return verdict(samples, options.tolerance ?? tolerance);
}

function verdict(samples: GradientSample[], tolerance: number): GradientCheck {
  const gap = ({ gradient, estimate }: GradientSample): number => {
    const size = Math.abs(gradient - estimate);
    return Number.isNaN(size) ? Infinity : size;
  };
  const scale = samples.reduce(
    (most, s) => Math.max(most, Math.abs(s.estimate) || 0, Math.abs(s.gradient) || 0),
    0,
  );
  const worst = gap(samples.sort((a, b) => gap(b) - gap(a) || 0)[0]);
  const maxError = worst === 0 || worst === Infinity ? worst : worst / scale;
  return { ok: maxError <= tolerance, maxError, samples };
}
