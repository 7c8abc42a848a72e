// The back end "export" of the tests: the js device keeps the memory, and every launch goes through
// the kernel's exported C, called as a C program would call it.

import { compose } from "../../export/c/compose.ts";
import { EXTENTS_PER_ARGUMENT } from "../../export/c/entries.ts";
import { exportKernel } from "../../export/c/kernel_source.ts";
import { slotsOf } from "../../export/c/kernels.ts";
import { lineAt } from "../../export/c/reports.ts";
import { passedType, RUNTIME_HEADER, runtimeSource } from "../../export/c/runtime_source.ts";
import { Helpers } from "../../backends/source_text.ts";
import { SCRATCH_CELL_BYTES } from "../../ir/layout.ts";
import { ARRAY_OF, bytesOf } from "../../ir/scalar.ts";
import { explain } from "../../lang/source/kernel_error.ts";
import * as ti from "../../mod.ts";
import { bytesIn, viewAs, viewsOf } from "../../runtime/devices/views.ts";
import { Storage } from "../../runtime/storage/storage.ts";
import { copyStrided, rowMajorStrides } from "../../runtime/storage/strided.ts";
import { observers } from "../../runtime/kernels/observers.ts";
import { Root } from "../../export/recording/root.ts";
import { currentRuntime } from "../../runtime/runtime.ts";
import { cachedLibrary, hasTool, STRICT } from "./c_programs.ts";

/** Set it to try others, as in `TI_TEST_EXPORT_CC="clang -O3 -march=native"`. */
const COMPILER = (Deno.env.get("TI_TEST_EXPORT_CC") || "cc -O0").split(" ");

const BEFORE = `
  static void (*print_line)(const char *);
  #define TI_PRINT(line) print_line(line)
  #define TI_PRINT_FAILURE(line) (void)(line)
  #define TI_NO_STATIC_CONTEXT
`;

const AFTER = `
  const char *launch(void *root, void *gtmp, union Ti_BitCast *args, int *earg, uint32_t draws,
                     void (*print)(const char *)) {
    struct Ti_Context context = {root, gtmp, args, earg};
    print_line = print;
    ti_state_of(&context)->launches = draws;
    Tk_tested(&context);
    return Ti_take_failure(&context);
  }
`;

const SYMBOLS = {
  launch: {
    parameters: ["buffer", "buffer", "buffer", "buffer", "u32", "function"],
    result: "pointer",
  },
};

const textAt = (pointer) => Deno.UnsafePointerView.getCString(pointer);
const addressOf = (bytes) => Deno.UnsafePointer.value(Deno.UnsafePointer.of(bytes));

let printer;

export async function startExport(options) {
  if (!hasTool(COMPILER[0])) throw new Error(`${COMPILER[0]} was not found. Install gcc or clang.`);
  const started = await ti.init({ ...options, arch: "js" });
  printer ??= new Deno.UnsafeCallback(
    { parameters: ["pointer"], result: "void" },
    (line) => console.log(textAt(line)),
  );
  const runtime = currentRuntime();
  const { device } = runtime;
  const built = new WeakMap();
  let launch;
  const observer = {
    async compiled(kernel) {
      if (kernel.runtime === runtime) built.set(kernel, await ExportedKernel.build(kernel));
    },
    launched(kernel, call) {
      const draws = runtime.randomLaunches;
      // No C program can pass strided arrays that overlap, so that one case runs as JavaScript.
      const isBeyondC = [...call.arrays.values()]
        .some((array) => !isRowMajor(array) && array.form.sharesWith !== undefined);
      launch = (memories, program) =>
        isBeyondC
          ? program.launch(memories)
          : built.get(kernel).launch(call, draws, memories, program.kernel.messages);
    },
  };
  observers.add(observer);
  runtime.resources.add({ release: () => observers.delete(observer) });

  const compile = device.compile.bind(device);
  device.compile = async (tasks, memoryOf) => {
    const program = await compile(tasks, memoryOf);
    return { ...program, launch: (memories) => launch(memories, program) };
  };
  return started;
}

class ExportedKernel {
  static async build(kernel) {
    const { runtime } = kernel;
    const [root, helpers, offsets] = [new Root(), new Helpers(), new Map()];
    const { entry, gtmpBytes } = exportKernel(kernel.original, {
      name: "tested",
      implicit: false,
      pipeline: runtime.pipeline,
      seed: runtime.configuration.seed,
      helpers,
      offsetOf: (buffer) => offsets.set(buffer, root.offsetOf(buffer)).get(buffer),
    });
    const { source } = compose([
      {
        action: "compile_runtime",
        runtime_header: RUNTIME_HEADER,
        runtime_source: runtimeSource(helpers),
      },
      root.layout,
      { action: "allocate_buffer", root_size: root.size, gtmp_size: gtmpBytes },
      entry,
    ]);
    const path = await cachedLibrary(BEFORE + source + AFTER, [...COMPILER, ...STRICT]);
    const library = Deno.dlopen(path, SYMBOLS);
    runtime.resources.add({ release: () => library.close() });
    const memory = { root: new Uint8Array(root.size), gtmp: new Uint8Array(gtmpBytes) };
    return Object.assign(new ExportedKernel(), { kernel, entry, offsets, library, ...memory });
  }

  launch(call, draws, memories, messages) {
    const { kernel: { runtime, original }, entry, root, gtmp } = this;
    const fields = [...this.offsets].map((
      [buffer, at],
    ) => [Storage.of(buffer).memory(runtime).bytes, at]);
    for (const [bytes, at] of fields) root.set(bytes, at);

    const args = new BigUint64Array(slotsOf(entry));
    const earg = new Int32Array(args.length * EXTENTS_PER_ARGUMENT);
    const passed = original.parameters.map((parameter, slot) => {
      const { kind, position, rank } = parameter;
      const array = call.arrays.get(position);
      const given = array
        ? this.#rowMajor(array, memories.get(this.kernel.tasks.arrays.get(position)), position)
        : { bytes: encoded(parameter, call.values[position]) };
      args[slot] = kind === "scalar" ? viewAs(given.bytes, "u64")[0] : addressOf(given.bytes);
      if (array) earg.set(array.shape.slice(0, rank), slot * EXTENTS_PER_ARGUMENT);
      return given;
    });

    const failure = this.library.symbols.launch(root, gtmp, args, earg, draws, printer.pointer);

    for (const [bytes, at] of fields) bytes.set(root.subarray(at, at + bytes.length));
    for (const { unpack } of passed) unpack?.();
    const { scratch } = runtime.device;
    original.result?.components.forEach(({ scalar }, k) => {
      const { type } = this.kernel.tasks.results[k];
      const [value] = viewAs(bytesIn(args.subarray(k)), passedType(scalar));
      viewAs(scratch.bytes, type)[k * SCRATCH_CELL_BYTES / bytesOf(type)] = value;
    });
    if (failure) return scratch.failures.add(this.#errorFor(textAt(failure), messages));
  }

  /** An array that is row-major stays where it is, and so overlaps what it did. */
  #rowMajor(array, { bytes }, position) {
    const { scalar: type, shape, strides, offset } = array;
    if (isRowMajor(array)) return { bytes: bytes.subarray(offset * bytesOf(type)) };
    const packed = { type, offset: 0, strides: rowMajorStrides(shape) };
    const view = { data: viewAs(bytes, type), type, offset, strides };
    packed.data = new ARRAY_OF[type](shape.reduce((a, b) => a * b, 1));
    copyStrided(shape, view, packed);
    const unpack = () => this.kernel.mayWrite(position) && copyStrided(shape, packed, view);
    return { bytes: bytesIn(packed.data), unpack };
  }

  /** C gives the line's text, where the other back ends give its place. */
  #errorFor(text, messages) {
    for (const { pieces, at } of messages) {
      const said = pieces.map(RegExp.escape).join(".*");
      const match = new RegExp(`^tested: (${said}) At: ${RegExp.escape(lineAt(at))}$`, "s")
        .exec(text);
      if (match) return explain(match[1], at, this.kernel.recipe.definedAt);
    }
    return Promise.resolve(new Error(text));
  }
}

function isRowMajor({ shape, strides }) {
  return shape.includes(0) ||
    rowMajorStrides(shape).every((stride, axis) => shape[axis] === 1 || stride === strides[axis]);
}

/** The items of a tensor lie end to end, and all others each in a `union Ti_BitCast`. */
function encoded({ kind, components }, value) {
  const views = viewsOf(new Uint8Array(8 * components.length));
  [value].flat().forEach((item, k) => {
    const type = passedType(components[k].scalar);
    views[type][kind === "tensor" ? k : k * 8 / bytesOf(type)] = item;
  });
  return views.u8;
}
