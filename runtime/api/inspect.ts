/** Prints each kernel as it is compiled, and what the compiler made of its loops. */

import { C_TARGET, generateLibrary } from "../../backends/c/generate.ts";
import { generateJs, JS_TARGET } from "../../backends/js/generate.ts";
import { planBindings } from "../../backends/wgsl/bindings.ts";
import { generateWgsl } from "../../backends/wgsl/generate.ts";
import { PORTABLE_BINDINGS, wgslTarget } from "../../backends/wgsl/target.ts";
import { type AtomicPlan, planAtomics } from "../../ir/analysis/atomics.ts";
import type { Plane } from "../../ir/layout.ts";
import { type Kernel, type Parallel, Refusal, type Task } from "../../ir/nodes.ts";
import { sumsIn } from "../../ir/passes/add_partial_sums.ts";
import { type PipelineOptions, reshapeLoops, toTarget } from "../../ir/pipeline.ts";
import { printKernel } from "../../ir/print.ts";
import { accessesIn, hasInnerLanes, statementsIn, tasksOf } from "../../ir/walk.ts";
import { positionOf } from "../../lang/source/positions.ts";
import type { Compiled } from "../kernels/compiled.ts";
import { observers } from "../kernels/observers.ts";
import { checkOption } from "../options.ts";

/** A kernel at stage `tasks`, in each form that `TI_INSPECT` names. */
export const EMITTERS: Record<
  string,
  (tasks: Kernel, options: PipelineOptions, fast: boolean) => string
> = {
  report: () => "",
  ir: (tasks, options) =>
    `${printKernel(tasks)}// After the passes for cpu:\n` +
    printKernel(toTarget(tasks, C_TARGET, options)),
  c: (tasks, options) => generateLibrary(toTarget(tasks, C_TARGET, options)),
  js: (tasks, options, fast) => generateJs(toTarget(tasks, JS_TARGET, options), fast),
  wgsl: emitWgsl,
};

const FATES = {
  plain: "a plain load and store",
  accumulator: "a sum in each thread",
  private: "a copy or bins for each thread where that is cheaper than true atomics",
  atomic: "true atomics",
};

let chosen = "report";

const observer = {
  async compiled(kernel: Compiled): Promise<void> {
    // What runs on a tape is derived from the user's kernel, which may never be launched itself.
    const written = kernel.recipe.written?.();
    await written?.pending;
    if ((written ?? kernel).recipe.isImplicit) return;
    const { tasks, runtime: { pipeline, fastMath } } = kernel;
    const notes = [`kernel ${await kernel.recipe.name()}`];
    for (const loop of tasksOf(tasks).filter((task) => task.op === "parallel")) {
      notes.push(...await reportOn(tasks, loop, pipeline));
    }
    const comments = notes.map((note) => `// ${note.replace(/[\r\n]/g, " ")}\n`);
    console.log(comments.join("") + EMITTERS[chosen](tasks, pipeline, fastMath));
  },
};

export function inspectKernels(form: string): void {
  const wanted = `one of ${Object.keys(EMITTERS).join(", ")}`;
  checkOption("TI_INSPECT", form, Object.hasOwn(EMITTERS, form), wanted);
  chosen = form;
  observers.add(observer);
}

async function reportOn(
  kernel: Kernel,
  loop: Parallel,
  options: PipelineOptions,
): Promise<string[]> {
  const { file, line } = await positionOf(loop.at);
  const inC = tasksOf(toTarget({ ...kernel, body: [loop] }, C_TARGET, options));
  const reshaped = reshapeLoops({ ...kernel, body: [loop] }, C_TARGET, options).body.at(-1);
  const shared = reshaped?.op === "parallel" ? planAtomics(reshaped) : new Map<Plane, AtomicPlan>();
  const summed = new Set(sumsIn(loop).map(({ plane }) => plane));
  const atomics = [...planAtomics(loop)].map(([plane, { strategy, reason }]) => {
    const isResolved = strategy !== "plain" && (shared.get(plane)?.strategy ?? "plain") === "plain";
    const sums = summed.has(plane) ? "; partial sums if each cell gets many additions" : "";
    return `    atomics on ${nameOf(plane, loop)}: ` +
      (isResolved
        ? `${FATES.plain}, as the loop is rearranged to give each iteration cells of its own`
        : `${FATES[strategy]}, as ${reason}${sums}`);
  });
  return [
    `  loop at ${file?.replace(/.*[/\\]/, "") ?? "line"}:${line}: ` +
    vectorisationOf(inC, options),
    ...new Set(atomics),
  ];
}

/** What became of a loop, given the tasks that the passes made of it. The largest does its work. */
function vectorisationOf(tasks: readonly Task[], { disabled }: PipelineOptions): string {
  if (disabled.has("vectorise")) return "not vectorised, as TI_DISABLE says so";
  const sizeOf = (task: Task): number => statementsIn(task.body).length;
  const [loop] = tasks.filter((task) => task.op === "parallel").sort((a, b) =>
    sizeOf(b) - sizeOf(a)
  );
  if (!loop?.vectorised) return `not vectorised, as ${loop?.whyScalar ?? "it has no effect"}`;
  if (loop.whyScalar) return `vectorised only with AVX-512, as otherwise ${loop.whyScalar}`;
  return hasInnerLanes(loop) ? "vectorised along its inner loops" : "vectorised";
}

/** A path to an item of an array, which is then indexed itself: the `r[l + 1]` of `r[l + 1][i]`. */
const ITEM_OF_ARRAY = /^(?:[\w$.]+\()?([\w$.#]+\[(?:[^[\]]|\[[^[\]]*\])*\])[[.]/;

/** A field that is an item of an array has only its index for a name, so the source must say more. */
function nameOf(plane: Plane, loop: Parallel): string {
  const name = plane.name.replace(/\[\d+\]/g, "");
  const [, index, member] = /^(\d+)(\..*|)$/.exec(name) ?? [];
  if (index === undefined) return name;
  const { at } = accessesIn(loop.body).find((s) => s.op === "atomic" && s.access.plane === plane) ??
    loop;
  const [, spelled] = ITEM_OF_ARRAY.exec(at.source.text.slice(at.offset)) ?? [];
  return spelled ? `${spelled}${member} (item ${index})` : `item ${name} of an array`;
}

/** For a device with 64-bit types and the default limits, so that none is needed to look. */
function emitWgsl(tasks: Kernel, options: PipelineOptions): string {
  const abilities = {
    wideIntegers: true,
    doubles: true,
    wideAtomics: true,
    floatAtomics: false,
    cutsLoops: false,
  };
  const [page, offsets] = [{}, new Map<object, number>()];
  let used = 0;
  try {
    const kernel = toTarget(tasks, wgslTarget(tasks, abilities), options);
    return tasksOf(kernel).map((task, k) => {
      const plan = planBindings(task, (buffer) => {
        if (buffer.role !== "field") return { byteOffset: 0, byteLength: 0 };
        if (!offsets.has(buffer)) {
          offsets.set(buffer, used);
          used += Math.ceil(buffer.byteLength! / 256) * 256;
        }
        return { page, byteOffset: offsets.get(buffer)!, byteLength: 0 };
      }, { count: PORTABLE_BINDINGS, bytes: 2 ** 27 });
      return `// task ${k}\n${generateWgsl(kernel, task, plan)}`;
    }).join("\n");
  } catch (error) {
    if (error instanceof Refusal) return `// Refused on WebGPU: ${error.message}\n`;
    throw error;
  }
}
