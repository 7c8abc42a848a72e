/** The C back end: a function for each task, and one that runs them through a scheduler. */

import { isOpenEnded } from "../../ir/analysis/cost.ts";
import { identifierFrom } from "../../ir/names.ts";
import type { Kernel, Parallel, Serial, Task } from "../../ir/nodes.ts";
import type { Target } from "../../ir/pipeline.ts";
import { IN_DOUBLES } from "../../ir/summation.ts";
import { isConstant } from "../../ir/values.ts";
import { buffersIn, tasksOf } from "../../ir/walk.ts";
import { Helpers, Lines } from "../source_text.ts";
import { INTERFACE } from "./interface.ts";
import { VECTOR_PRELUDE } from "./lanes.ts";
import {
  iterationCost,
  obstacleToVectors,
  VECTOR_GRAIN,
  writeScalarLoop,
  writeVectorLoop,
} from "./loop_writer.ts";
import { describeRegion, regionsOf } from "./regions.ts";
import { type KernelContext, ScalarWriter } from "./scalar_writer.ts";
import { supportFor } from "./vector_expressions.ts";
import { workloadOf } from "./workload.ts";

export const C_TARGET: Target = {
  threads: true,
  hasLanes: true,
  reordersFloats: true,
  supportFor,
  summation: IN_DOUBLES,
  hasAtomic: ({ type }) => type !== "f16" && type !== "bool",
  // Rows too short to fill vectors are joined to the axes before them.
  axesToCollapse({ extents }) {
    let [count, length] = [1, 1];
    for (; count < extents.length; count++) {
      const extent = extents[extents.length - count];
      length *= extent.op === "constant" ? Number(extent.value) : Infinity;
      if (length >= 8) break;
    }
    return count;
  },
};

export interface COptions {
  /** Whether loops run in lanes: never, always, or wherever the preprocessor finds they can. */
  readonly vectors: "never" | "always" | "if supported";
  /** Gets the definitions that the kernel needs, which several kernels may share. */
  readonly helpers: Helpers;
  readonly report?: KernelContext["report"];
}

/** The function that a library from `generateLibrary` exports. */
export const ENTRY_POINT = "ti_launch";

/** A whole translation unit for one kernel. */
export function generateLibrary(kernel: Kernel, { vectors }: Pick<COptions, "vectors">): string {
  const name = `kernel_${identifierFrom(kernel.name)}`;
  const helpers = new Helpers();
  const functions = generateC(kernel, name, { vectors, helpers });
  const entry = `void ${ENTRY_POINT}(const ti_slot *slots, ti_scheduler *scheduler) ` +
    `{ ${name}(slots, scheduler); }\n`;
  return [INTERFACE, VECTOR_PRELUDE, helpers, functions + entry].join("\n\n");
}

/**
 * Ends with `static void NAME(const ti_slot *slots, ti_scheduler *scheduler)`. The slots hold the
 * arguments, and then the buffers in order of use.
 */
export function generateC(kernel: Kernel, name: string, options: COptions): string {
  const buffers = buffersIn(kernel.body);
  const context: KernelContext = {
    out: new Lines(),
    helpers: options.helpers,
    slotOf: (buffer) => kernel.arguments.length + buffers.indexOf(buffer),
    report: options.report,
  };
  const { out } = context;
  const tasks = tasksOf(kernel).filter((task) => !isEmptyLoop(task));
  tasks.forEach((task, k) => {
    if (task.op === "serial") writeSerial(context, `${name}_task${k}`, task);
    else writeParallel(context, `${name}_task${k}`, task, options);
    out.add("");
  });
  out.braced(`static void ${name}(const ti_slot *slots, ti_scheduler *scheduler)`, () => {
    out.add("(void)slots, (void)scheduler;");
    tasks.forEach(({ op }, k) => {
      out.add(`${name}_task${k}(slots${op === "parallel" ? ", scheduler" : ""});`);
    });
  });
  return out.toString();
}

/** Its rows would be found by dividing by a constant 0, which compilers warn of. */
function isEmptyLoop(task: Task): boolean {
  return task.op === "parallel" && task.extents.some((extent) => isConstant(extent, 0));
}

function writeSerial(context: KernelContext, name: string, task: Serial): void {
  context.out.braced(`static void ${name}(const ti_slot *slots)`, () => {
    const writer = new ScalarWriter(context, task.body);
    context.out.add("const int shared = 0;", "(void)shared;");
    writer.preamble();
    writer.block(task.body);
  });
}

function writeParallel(
  context: KernelContext,
  name: string,
  loop: Parallel,
  options: COptions,
): void {
  const { out, helpers, slotOf } = context;
  const regions = regionsOf(loop);
  const isVectorised = options.vectors !== "never" && !obstacleToVectors(loop);

  out.braced(`static void ${name}_run(const ti_worker *worker, int32_t begin, int32_t end)`, () => {
    const writer = new ScalarWriter(context, [loop], regions);
    out.add(
      "const ti_slot *const slots = worker->slots;",
      "const int shared = worker->shared, contended = worker->contended;",
      "(void)shared, (void)contended;",
    );
    writer.preamble();
    const hasBoth = isVectorised && options.vectors === "if supported";
    if (hasBoth) out.add("#ifdef TI_VECTORS");
    if (isVectorised) writeVectorLoop(writer, loop);
    if (hasBoth) out.add("#else");
    if (hasBoth || !isVectorised) writeScalarLoop(writer, loop);
    if (hasBoth) out.add("#endif");
  });

  out.braced(`static void ${name}(const ti_slot *slots, ti_scheduler *scheduler)`, () => {
    const { sizing, lengths, updates, atomics } = workloadOf(loop, regions);
    const writer = new ScalarWriter(context, [sizing]);
    writer.preamble();
    writer.block(sizing.prologue);
    if (regions.length > 0) {
      out.add("const ti_region regions[] = {");
      regions.forEach((region, k) => {
        const length = writer.value(lengths[k]);
        out.add(`  ${describeRegion(helpers, region, slotOf(region.buffer), length)},`);
      });
      out.add("};");
    }
    const fields = [
      `${name}_run`,
      `(int32_t)(${loop.extents.map((extent) => `(uint32_t)${writer.value(extent)}`).join(" * ")})`,
      // A grain that holds every iteration leaves work for one thread only.
      loop.isSequential ? "INT32_MAX" : isVectorised ? VECTOR_GRAIN : 1,
      iterationCost(loop, isVectorised).toExponential(2),
      writer.value(updates),
      writer.value(atomics),
      Number(isOpenEnded(loop.body)),
      regions.length,
      regions.length > 0 ? "regions" : "NULL",
    ];
    out.add(
      `const ti_loop loop = {${fields.join(", ")}};`,
      "if (loop.count > 0) scheduler->run(scheduler, &loop, slots);",
    );
  });
}
