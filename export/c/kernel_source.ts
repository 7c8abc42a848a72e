/** One kernel as `Tk_<name>`: the tasks that `cpu` would run, behind the calling convention. */

import { C_TARGET, generateC } from "../../backends/c/generate.ts";
import { cellType, cLiteral } from "../../backends/c/types.ts";
import { type Helpers, Lines } from "../../backends/source_text.ts";
import { type Buffer, MAX_BUFFER_ELEMENTS, SCRATCH_CELL_BYTES } from "../../ir/layout.ts";
import { wireType } from "../../ir/log.ts";
import type { Argument, Form, Kernel, Parameter } from "../../ir/nodes.ts";
import { separateArrays } from "../../ir/passes/separate_arrays.ts";
import { type PipelineOptions, toTarget, toTasks } from "../../ir/pipeline.ts";
import { bytesOf } from "../../ir/scalar.ts";
import { buffersIn, writtenBuffersIn } from "../../ir/walk.ts";
import { EXTENTS_PER_ARGUMENT, type KernelEntry, type Passing, STATE_BYTES } from "./entries.ts";
import { writeReport } from "./reports.ts";
import { passedType } from "./runtime_source.ts";
import { cString } from "./text.ts";

export interface ExportOptions {
  readonly name: string;
  readonly implicit: boolean;
  readonly pipeline: PipelineOptions;
  readonly seed: bigint;
  readonly helpers: Helpers;
  /** The byte of the root at which a field's buffer starts. */
  readonly offsetOf: (buffer: Buffer) => number;
}

export interface ExportedKernel {
  readonly entry: KernelEntry;
  readonly gtmpBytes: number;
}

export function exportKernel(kernel: Kernel, options: ExportOptions): ExportedKernel {
  const { name, implicit } = options;
  const variants = variantsOf(kernel, options.pipeline);
  const out = new Lines();
  // Each symbol ends in a fixed suffix, so that it cannot collide with a task of another kernel.
  const symbols = ["apart", "overlapping"].map((variant) => `ti_kernel_${name}_${variant}`);
  variants.forEach((variant, k) => out.add(tasksInC(variant, symbols[k], options)));

  const arrays = kernel.parameters.filter(({ kind }) => kind === "array");
  out.braced(
    `${implicit ? "static" : "TI_API"} void Tk_${name}(struct Ti_Context *context)`,
    () => {
      const call = new Call(out, kernel.parameters, options);
      out.add(
        "ti_state *const state = ti_state_of(context);",
        `char *const scratch = (char *)context->gtmp + ${STATE_BYTES};`,
        "ti_scheduler scheduler = {ti_schedule};",
      );
      for (const array of arrays) call.measure(array);
      if (variants.length === 1) call.run(variants[0], symbols[0]);
      else {
        const overlaps = arrays.flatMap((a, k) =>
          arrays.slice(0, k).map((b) => call.overlap(a, b))
        );
        out.braced(`if (${overlaps.join(" || ")})`, () => call.run(variants[1], symbols[1]));
        out.braced("else", () => call.run(variants[0], symbols[0]));
      }
      kernel.result?.components.forEach(({ scalar }, k) => {
        const cell = `*(${cellType(wireType(scalar))} *)(scratch + ${k * SCRATCH_CELL_BYTES})`;
        out.add(`context->args[${k}].val_${scalar} = (Ti_${passedType(scalar)})${cell};`);
      });
    },
  );
  const cells = Math.max(...variants.map(({ scratchCells }) => scratchCells));
  return {
    gtmpBytes: STATE_BYTES + cells * SCRATCH_CELL_BYTES,
    entry: {
      action: "compile_kernel",
      kernel_name: name,
      parameters: kernel.parameters.map((form) => ({ name: form.name, ...passingOf(form) })),
      result: kernel.result && passingOf(kernel.result),
      implicit: implicit || undefined,
      kernel_source: out.toString(),
    },
  };
}

/** The kernel compiled for disjoint arrays, and also for overlapping ones if that could matter. */
function variantsOf(kernel: Kernel, options: PipelineOptions): Kernel[] {
  const isAtRisk = kernel.stage === "lowered" && kernel.arrays.size > 1 &&
    [...writtenBuffersIn(kernel.body)].some(({ role }) => role === "array");
  return (isAtRisk ? [false, true] : [false]).map((overlaps) => {
    const separate = separateArrays(kernel, overlaps);
    const tasks = kernel.stage === "lowered" ? toTasks(separate, options) : separate;
    return toTarget(tasks, { ...C_TARGET, keepsReports: true }, options);
  });
}

/** The slot after the arguments and buffers points to the context's state. */
function tasksInC(kernel: Kernel, symbol: string, options: ExportOptions): string {
  const slot = kernel.arguments.length + buffersIn(kernel.body).length;
  const state = `(ti_state *)slots[${slot}].pointer`;
  return generateC(kernel, symbol, {
    isPortable: true,
    helpers: options.helpers,
    report: (report, writer) => writeReport(report, writer, options.name, state),
  });
}

function passingOf({ kind, components, rank }: Form): Passing {
  const types = components.map(({ scalar }) => scalar);
  const count = components.length;
  if (kind !== "struct") return { kind, types: [types[0]], count, rank };
  return { kind, types, count, members: components.map(({ path }) => path.slice(1)) };
}

/** Writes the statements that move arguments from a context to a kernel's slots. */
class Call {
  constructor(
    readonly out: Lines,
    readonly parameters: readonly Parameter[],
    readonly options: ExportOptions,
  ) {}

  /** Declares `items_k`, the array's size. The call fails if an extent is negative or too large. */
  measure(array: Parameter): void {
    const k = this.parameters.indexOf(array);
    const extents = this.#shapeOf(array).slice(0, array.rank);
    const items = [`${array.components.length}.0`, ...extents].join(" * ");
    const faults = [
      ...extents.map((extent) => `${extent} < 0`),
      `items_${k} > ${MAX_BUFFER_ELEMENTS}`,
    ];
    const message = `${this.options.name}: the extents of argument ${k} are negative or too large.`;
    this.out.add(`const double items_${k} = ${items};`);
    this.out.braced(`if (${faults.join(" || ")})`, () => {
      this.out.add(`ti_fail(state, ${cString(message)});`, "return;");
    });
  }

  overlap(...pair: Parameter[]): string {
    const name = this.options.helpers.use("ti_overlap", (name) => `
      static int ${name}(const void *a, double a_bytes, const void *b, double b_bytes) {
        return (uintptr_t)a < (uintptr_t)b + (uintptr_t)b_bytes && (uintptr_t)b < (uintptr_t)a + (uintptr_t)a_bytes;
      }`);
    const spans = pair.map((array) => {
      const k = this.parameters.indexOf(array);
      return `context->args[${k}].ptr_void, items_${k} * ${bytesOf(array.components[0].scalar)}`;
    });
    return `${name}(${spans.join(", ")})`;
  }

  run(kernel: Kernel, symbol: string): void {
    const pointers = [...buffersIn(kernel.body).map((b) => this.#pointerTo(kernel, b)), "state"];
    const first = kernel.arguments.length;
    this.out.add(
      `ti_slot slots[${first + pointers.length}];`,
      ...kernel.arguments.map((a) => `slots[${a.slot}].${a.type} = ${this.#valueOf(a)};`),
      ...pointers.map((pointer, k) => `slots[${first + k}].pointer = ${pointer};`),
      `${symbol}(slots, &scheduler);`,
    );
  }

  #pointerTo(kernel: Kernel, buffer: Buffer): string {
    if (buffer.role === "scratch") return "scratch";
    // A table is written in the code of each task that reads it.
    if (buffer.role === "table") return "NULL";
    const [position] = [...kernel.arrays].find(([, array]) => array === buffer) ?? [];
    if (position === undefined) return `(char *)context->root + ${this.options.offsetOf(buffer)}`;
    return `${this.#argument(position)}.ptr_void`;
  }

  #hidden(value: number): string {
    const name = this.options.helpers.use("ti_hidden", (name) => `
      static int32_t ${name}(int32_t value) {
        volatile int32_t kept = value;
        return kept;
      }`);
    return `${name}(${value})`;
  }

  #valueOf({ source }: Argument): string {
    const seed = `ti_seed_of(state, ${cLiteral({ type: "u64", value: this.options.seed })})`;
    switch (source.kind) {
      case "value": {
        const { kind, components } = this.#parameter(source.position);
        const [argument, k] = [this.#argument(source.position), source.component];
        const { scalar } = components[k];
        if (kind === "scalar") return `${argument}.val_${scalar}`;
        if (kind === "tensor") return `${argument}.ptr_${passedType(scalar)}[${k}]`;
        return `((const union Ti_BitCast *)${argument}.ptr_void)[${k}].val_${scalar}`;
      }
      case "extent":
        return this.#shapeOf(this.#parameter(source.position))[source.axis];
      case "stride": {
        const after = this.#shapeOf(this.#parameter(source.position)).slice(source.axis + 1);
        return `(int32_t)(${["1u", ...after].join(" * ")})`;
      }
      case "offset":
      case "reporter":
        return "0";
      case "opaque":
        return this.#hidden(source.value);
      case "seedLow":
        return `(uint32_t)${seed}`;
      case "seedHigh":
        return `(uint32_t)(${seed} >> 32)`;
      case "launch":
        return "state->launches++";
      case "launchesSoFar":
        return "state->launches";
    }
  }

  #shapeOf(array: Parameter): string[] {
    const first = this.parameters.indexOf(array) * EXTENTS_PER_ARGUMENT;
    const outer = Array.from({ length: array.rank! }, (_, d) => `context->earg[${first + d}]`);
    return [...outer, ...array.inner!.map(String)];
  }

  #parameter(position: number): Parameter {
    return this.parameters.find((parameter) => parameter.position === position)!;
  }

  #argument(position: number): string {
    return `context->args[${this.parameters.indexOf(this.#parameter(position))}]`;
  }
}
