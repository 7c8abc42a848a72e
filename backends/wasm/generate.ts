/** The WebAssembly back end: a binary module, with the functions of each task. */

import { costOf, isOpenEnded } from "../../ir/analysis/cost.ts";
import { workloadOf } from "../../ir/analysis/workload.ts";
import {
  type Block,
  type Kernel,
  MAX_ITERATIONS,
  type Parallel,
  type Task,
} from "../../ir/nodes.ts";
import { OPERATORS } from "../../ir/operators.ts";
import { axesForLanes } from "../../ir/passes/collapse_axes.ts";
import type { Support } from "../../ir/passes/expand_maths.ts";
import { IN_DOUBLES } from "../../ir/summation.ts";
import type { Target } from "../../ir/target.ts";
import { buffersIn, statementsIn, tasksOf } from "../../ir/walk.ts";
import { storeCell } from "./cells.ts";
import { at, i32, op, repeat, select } from "./instructions.ts";
import { LOOP, MAX_PRIVATES, type TaskDescription } from "./interface.ts";
import { type Local, Module } from "./module.ts";
import { clearCopies, mergeCopies } from "./private_copies.ts";
import { cast, hasScalarForm, isImported } from "./scalar_expressions.ts";
import type { KernelContext } from "./scalar_writer.ts";
import { VectorWriter } from "./vector_writer.ts";

/** With relaxed SIMD, the engine fuses a product with a sum where the processor can. */
export function wasmTarget(hasRelaxedSimd: boolean, reassociates: boolean = false): Target {
  const supportFor: Support = (operator, type) => {
    if (operator === "mad") return hasRelaxedSimd ? "full" : "none";
    // `clz` has no vector form, and a call of the host would go lane by lane too.
    if (operator === "clz" || isImported(operator, type)) return "scalar";
    return hasScalarForm(operator, type) ? "full" : "none";
  };
  return {
    threads: true,
    hasLanes: true,
    hasOnlyNarrowVectors: true,
    keepsInvariantsInLoops: true,
    reassociates,
    supportFor,
    summation: IN_DOUBLES,
    privatisation: { mostCopies: MAX_PRIVATES, accepts: () => true },
    coalescing: { isAligned: false },
    hasAtomic: ({ type }) => type !== "f16" && type !== "bool",
    axesToCollapse: axesForLanes,
  };
}

export interface WasmKernel {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly tasks: readonly TaskDescription[];
  /** The memory that each thread needs for local arrays. */
  readonly stackBytes: number;
}

/** The kernel's slots hold its arguments, and then the address of each buffer in order of use. */
export function generateWasm(kernel: Kernel, hasRelaxedSimd: boolean): WasmKernel {
  const imports = statementsIn(kernel.body).filter((s) => s.op === "operation")
    .filter(({ operator, operands }) => isImported(operator, operands.at(-1)!.type));
  const module = new Module(
    new Map(imports.map(({ operator }) => [operator, OPERATORS[operator].arity])),
    hasRelaxedSimd,
  );
  const buffers = buffersIn(kernel.body);
  const context: KernelContext = {
    module,
    slotOf: (buffer) => kernel.arguments.length + buffers.indexOf(buffer),
    stackBytes: 0,
  };
  const tasks = tasksOf(kernel).map((task, k) => writeTask(context, `task${k}`, task));
  return { bytes: module.toBytes(), tasks, stackBytes: context.stackBytes };
}

function writeTask(context: KernelContext, name: string, task: Task): TaskDescription {
  const privates = task.op === "parallel" ? task.privates : [];
  function write(ending: string, body: (w: VectorWriter, range: Local[]) => void): void {
    context.module.export(
      `${name}_${ending}`,
      { takes: ["i32", "i32", "i32", "i32"] },
      ([slots, worker, ...range], locals) => {
        const w = new VectorWriter(context, locals, slots, worker, privates);
        const code = w.collect(() => body(w, range));
        return [w.entry, code];
      },
    );
  }

  if (task.op === "serial") {
    write("run", (w) => w.emit(w.block(task.body)));
    return { name };
  }
  write("run", (w, range) => writeRun(w, task, range));
  write("size", (w) => writeSize(w, task));
  if (privates.length > 0) {
    write("merge", (w, slices) => w.emit(mergeCopies(context.module, privates, slices, w.locals)));
  }
  const { body, vectorised, isSequential } = task;
  const loop = {
    // A grain that holds every iteration leaves work for one thread only.
    grain: isSequential ? MAX_ITERATIONS : vectorised?.grain ?? 1,
    cost: (1 + costOf(body)) / (vectorised ? 2 : 1),
    isOpenEnded: isOpenEnded(body),
    privates: privates.map(({ buffer, start, type }) => ({
      slot: context.slotOf(buffer),
      start,
      type,
    })),
  };
  return { name, loop };
}

function writeSize(w: VectorWriter, loop: Parallel): void {
  const { sizing, lengths, counts: [updates, , atomics] } = workloadOf(loop);
  const record = (offset: number) => at(i32(0), offset);
  w.preamble(sizing.prologue);
  const count = loop.extents.map((extent) => w.scalar(extent)).reduce((a, b) =>
    op("i32.mul", a, b)
  );
  w.emit(
    storeCell("f64", record(LOOP.count), cast(count, "i32", "f64")),
    storeCell("f64", record(LOOP.updates), w.scalar(updates)),
    storeCell("f64", record(LOOP.atomics), w.scalar(atomics)),
    lengths.map((length, k) => storeCell("i32", record(LOOP.lengths + 4 * k), w.scalar(length))),
  );
}

function writeRun(w: VectorWriter, loop: Parallel, [begin, end]: Local[]): void {
  const { prologue, counters, vectorised: form, epilogue } = loop;
  if (loop.privates.length > 0) w.emit(clearCopies(loop.privates, w.worker, w.locals));
  w.preamble([...prologue, ...form?.setup ?? []]);
  const [extents, index] = [loop.extents.map((extent) => w.scalar(extent)), counters.at(-1)!];
  const [last, rest] = [w.locals.fresh("i32"), w.locals.fresh("i32")];

  // The iterations are cut into pieces of one row each, in which `index` runs up to `last`.
  const row = w.collect(() => {
    w.emit(rest.set(begin.get));
    for (let axis = counters.length - 1; axis > 0; axis--) {
      w.define(counters[axis], op("i32.rem_u", rest.get, extents[axis]));
      w.emit(rest.set(op("i32.div_u", rest.get, extents[axis])));
    }
    w.define(counters[0], rest.get);
    const [inRow, inRange] = [
      op("i32.sub", extents.at(-1)!, w.scalar(index)),
      op("i32.sub", end.get, begin.get),
    ];
    w.emit(
      rest.set(select(op("i32.lt_s", inRange, inRow), inRange, inRow)),
      last.set(op("i32.add", w.scalar(index), rest.get)),
      begin.set(op("i32.add", begin.get, rest.get)),
    );
    if (!form) return w.countTo(index, last.get, w.block(loop.body));
    w.define(form.end, last.get);
    w.emit(w.block(form.body));
  });
  const closing: Block = [...form?.finish ?? [], ...epilogue];
  w.emit(repeat([], op("i32.lt_s", begin.get, end.get), row), w.block(closing));
}
