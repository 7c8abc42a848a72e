/** The C back end: a function for each task, and one that runs them through a scheduler. */

import { costOf, isOpenEnded } from "../../ir/analysis/cost.ts";
import { workloadOf } from "../../ir/analysis/workload.ts";
import { identifierFrom } from "../../ir/names.ts";
import type { Kernel, Parallel, Serial, Task } from "../../ir/nodes.ts";
import { axesForLanes } from "../../ir/passes/collapse_axes.ts";
import { IN_DOUBLES } from "../../ir/summation.ts";
import type { Target } from "../../ir/target.ts";
import { isConstant } from "../../ir/values.ts";
import { buffersIn, tasksOf } from "../../ir/walk.ts";
import { Helpers, Lines } from "../source_text.ts";
import { INTERFACE, MAX_PRIVATES } from "./interface.ts";
import { VECTOR_PRELUDE } from "./vector_prelude.ts";
import { writeScalarLoop, writeVectorLoop } from "./loop_writer.ts";
import { describeCopy } from "./private_copies.ts";
import { Records } from "./records.ts";
import { type KernelContext, ScalarWriter } from "./scalar_writer.ts";
import { supportFor } from "./vector_expressions.ts";

export const C_TARGET: Target = {
  threads: true,
  hasLanes: true,
  reordersFloats: true,
  supportFor,
  summation: IN_DOUBLES,
  // The scheduler decides at each launch whether the copies pay.
  privatisation: { mostCopies: MAX_PRIVATES, accepts: () => true, leastBinnedBytes: 2 ** 21 },
  coalescing: { isAligned: false },
  hasAtomic: ({ type }) => type !== "f16" && type !== "bool",
  axesToCollapse: axesForLanes,
};

export interface COptions {
  /** Set to write a vectorised loop's scalar form too, for C compilers that have no vectors. */
  readonly isPortable?: boolean;
  /** Gets the definitions that the kernel needs, which several kernels may share. */
  readonly helpers: Helpers;
  readonly report?: KernelContext["report"];
}

/** The function that a library from `generateLibrary` exports. */
export const ENTRY_POINT = "ti_launch";

/** A kernel's part of a library. */
export interface KernelCode {
  /** The definitions that it needs, which other kernels may need too. */
  readonly helpers: readonly string[];
  readonly functions: string;
}

/** `suffix` ends the kernel's names, that of its entry point included, to tell it from others. */
export function generateKernel(kernel: Kernel, suffix: string = ""): KernelCode {
  const name = `kernel_${identifierFrom(kernel.name)}${suffix}`;
  const helpers = new Helpers();
  const functions = generateC(kernel, name, { helpers });
  const entry = `void ${ENTRY_POINT}${suffix}(const ti_slot *slots, ti_scheduler *scheduler) ` +
    `{ ${name}(slots, scheduler); }\n`;
  return { helpers: [...helpers.definitions.values()], functions: functions + entry };
}

export function translationUnit(kernels: readonly KernelCode[]): string {
  const helpers = [...new Set(kernels.flatMap(({ helpers }) => helpers))];
  const definitions = helpers.map((text) => `${text}\n`).join("");
  return [INTERFACE, VECTOR_PRELUDE, definitions, ...kernels.map(({ functions }) => functions)]
    .join("\n\n");
}

/** A whole translation unit for one kernel. */
export const generateLibrary = (kernel: Kernel): string =>
  translationUnit([generateKernel(kernel)]);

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

/** Such a loop is left out, as its code would divide by a constant 0, which C compilers warn of. */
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

/** The function with which a worker runs some of a loop's iterations. */
function writeRun(context: KernelContext, name: string, loop: Parallel, options: COptions): void {
  const { out } = context;
  const { privates, vectorised } = loop;
  out.braced(`static void ${name}_run(const ti_worker *worker, int32_t begin, int32_t end)`, () => {
    out.add(
      "const ti_slot *const slots = worker->slots;",
      "const int shared = worker->shared, contended = worker->contended;",
      "(void)shared, (void)contended;",
    );
    if (privates.some((copy) => copy.isBinnable)) out.add("ti_bin *const bins = worker->bins;");
    const hasBoth = vectorised && (options.isPortable || vectorised.needsWideVectors);
    if (hasBoth) out.add(`#ifdef ${vectorised.needsWideVectors ? "TI_AVX512" : "TI_VECTORS"}`);
    if (vectorised) writeVectorLoop(context, loop, vectorised);
    if (hasBoth) out.add("#else");
    if (hasBoth || !vectorised) writeScalarLoop(context, loop);
    if (hasBoth) out.add("#endif");
  });
}

function writeParallel(
  context: KernelContext,
  name: string,
  loop: Parallel,
  options: COptions,
): void {
  const { out, helpers, slotOf } = context;
  const { privates, vectorised } = loop;
  const [run, records] = [new Lines(), new Records(helpers, name, loop)];
  writeRun({ ...context, out: run, records }, name, loop, options);
  out.append(records.definitions);
  out.append(run);

  out.braced(`static void ${name}(const ti_slot *slots, ti_scheduler *scheduler)`, () => {
    const { sizing, lengths, counts } = workloadOf(loop);
    const writer = new ScalarWriter(context, [sizing]);
    writer.preamble();
    writer.block(sizing.prologue);
    if (privates.length > 0) {
      out.add("const ti_private privates[] = {");
      privates.forEach((copy, k) => {
        const length = writer.value(lengths[k]);
        out.add(`  ${describeCopy(helpers, copy, slotOf(copy.buffer), length)},`);
      });
      out.add("};");
    }
    const types = records.initialisers;
    if (types.length > 0) out.add(`static const ti_record_type types[] = {${types.join(", ")}};`);
    const fields = [
      `${name}_run`,
      `(int32_t)(${loop.extents.map((extent) => `(uint32_t)${writer.value(extent)}`).join(" * ")})`,
      // A grain that holds every iteration leaves work for one thread only.
      loop.isSequential ? "INT32_MAX" : vectorised?.grain ?? 1,
      // The cost, in the units of `costOf`. A vectorised iteration costs about a quarter as much.
      ((1 + costOf(loop.body)) / (vectorised ? 4 : 1)).toExponential(2),
      ...counts.map((count) => writer.value(count)),
      Number(isOpenEnded(loop.body)),
      privates.length,
      privates.length > 0 ? "privates" : "NULL",
      types.length,
      types.length > 0 ? "types" : "NULL",
    ];
    out.add(
      `const ti_loop loop = {${fields.join(", ")}};`,
      "if (loop.count > 0) scheduler->run(scheduler, &loop, slots);",
    );
  });
}
