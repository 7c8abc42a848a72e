/** `ti.profile` and `TI_PROFILE`: the time that each kernel takes on the device. */

import { addEndListener } from "../../platform/exit.ts";
import type { Eventually } from "../devices/device.ts";
import type { Compiled, Recipe } from "../kernels/compiled.ts";
import { type Observer, observers } from "../kernels/observers.ts";
import { checkOption } from "../options.ts";
import { andThen } from "../queue.ts";
import { currentRuntime } from "../runtime.ts";

/** The launches of one kernel. Compiling is not counted. */
export interface KernelTiming {
  /** As in exports. Adjoints, and work such as `fill`, have rows of their own. */
  name: string;
  /** How many times it ran. */
  calls: number;
  /** For all of them. */
  milliseconds: number;
}

class Profiler implements Observer {
  readonly #rows = new Map<Recipe, KernelTiming>();
  readonly #pending = new Set<Promise<unknown>>();

  timed({ recipe, original }: Compiled, milliseconds: Eventually<number>): void {
    if (!this.#rows.has(recipe)) {
      const row = { name: original.name, calls: 0, milliseconds: 0 };
      this.#rows.set(recipe, row);
      this.#await(recipe.name().then((name) => row.name = name));
    }
    const row = this.#rows.get(recipe)!;
    this.#await(andThen(milliseconds, (spent) => (row.calls++, row.milliseconds += spent)));
  }

  async settle(): Promise<void> {
    await Promise.all(this.#pending);
  }

  /** Slowest first. The specialisations of a kernel share a row. */
  get timings(): KernelTiming[] {
    return [...Map.groupBy(this.#rows.values(), ({ name }) => name)].map(([name, rows]) => ({
      name,
      calls: rows.reduce((sum, { calls }) => sum + calls, 0),
      milliseconds: rows.reduce((sum, { milliseconds }) => sum + milliseconds, 0),
    })).sort((a, b) => b.milliseconds - a.milliseconds);
  }

  #await(work: Eventually<unknown>): void {
    if (!(work instanceof Promise)) return;
    const done: Promise<unknown> = work.finally(() => this.#pending.delete(done));
    this.#pending.add(done);
  }
}

/**
 * Runs `body`, and gives the time that each kernel took on the device, slowest first.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const x = ti.field(ti.f32, 100_000);
 * const shake = ti.kernel(() => {
 *   for (const i of x) x[i] += Math.random();
 * });
 * console.table(await ti.profile(() => shake()));
 * ```
 */
export async function profile(body: () => unknown): Promise<KernelTiming[]> {
  checkOption("The body of ti.profile", body, typeof body === "function", "a function");
  const { queue, device } = currentRuntime();
  device.checkCanTime?.();
  const profiler = new Profiler();
  queue.run(() => void observers.add(profiler));
  try {
    await body();
  } finally {
    await queue.run(() => void observers.delete(profiler));
  }
  await queue.run(() => device.sync());
  await profiler.settle();
  return profiler.timings;
}

let ofWholeProgram: Profiler | undefined;

/** Prints a table to stderr when the program ends. */
export function profileProgram(): void {
  if (ofWholeProgram) return;
  const profiler = ofWholeProgram = new Profiler();
  observers.add(profiler);
  addEndListener("exit", () => {
    const { timings } = profiler;
    const total = timings.reduce((sum, { milliseconds }) => sum + milliseconds, 0);
    const rows = timings.map(({ name, calls, milliseconds }) => [
      `${(100 * milliseconds / total).toFixed(1)}%`,
      milliseconds.toFixed(1),
      String(calls),
      (1000 * milliseconds / calls).toFixed(1),
      name,
    ]);
    for (const row of [["share", "total ms", "calls", "mean µs", "kernel"], ...rows]) {
      console.error(row.map((cell, k) => k < 4 ? cell.padStart(10) : ` ${cell}`).join(" "));
    }
  });
}
