/** A compiled kernel on WebGPU: a pipeline for each task, and the bind groups that feed them. */

import {
  type BindingLimits,
  type BindingPlan,
  planBindings,
} from "../../../backends/wgsl/bindings.ts";
import type { Stream } from "../../../backends/wgsl/coarsening.ts";
import { coarseningOf, DISPATCH, gridOf, sizingTask } from "../../../backends/wgsl/dispatch.ts";
import { argumentBytes, generateWgsl } from "../../../backends/wgsl/generate.ts";
import { evaluator } from "../../../ir/analysis/extents.ts";
import { Builder } from "../../../ir/builder.ts";
import type { Buffer } from "../../../ir/layout.ts";
import { type Argument, type Kernel, Refusal, type Task } from "../../../ir/nodes.ts";
import { bytesOf, type Datum } from "../../../ir/scalar.ts";
import { tasksOf } from "../../../ir/walk.ts";
import type { Views } from "../views.ts";
import type { Commands, Dispatch } from "./commands.ts";
import { openErrorScopes } from "./error_scopes.ts";
import type { GpuMemory } from "./gpu_memory.ts";

export type MemoryOf = (buffer: Buffer) => GpuMemory;

interface Shader {
  readonly pipeline: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
  /** Resolves to the driver's complaint, if it has one. */
  readonly error: Promise<GPUError | undefined>;
}

/** Tasks with the same text, such as one for two fields of one shape, share a pipeline. */
export class Shaders {
  readonly #shaders = new Map<string, Shader>();

  constructor(readonly gpu: GPUDevice) {}

  get(code: string, storageBindings: number): Shader {
    if (this.#shaders.has(code)) return this.#shaders.get(code)!;
    const { gpu } = this;
    const entries = Array.from(
      { length: storageBindings + 1 },
      (_, binding): GPUBindGroupLayoutEntry => ({
        binding,
        visibility: GPUShaderStage.COMPUTE,
        buffer: binding === 0 ? { type: "uniform", hasDynamicOffset: true } : { type: "storage" },
      }),
    );
    const closeScopes = openErrorScopes(gpu);
    const layout = gpu.createBindGroupLayout({ entries });
    const pipeline = gpu.createComputePipeline({
      layout: gpu.createPipelineLayout({ bindGroupLayouts: [layout] }),
      compute: { module: gpu.createShaderModule({ code }) },
    });
    const shader = { pipeline, layout, error: closeScopes() };
    this.#shaders.set(code, shader);
    return shader;
  }
}

interface Step {
  readonly task: Task;
  readonly plan: BindingPlan;
  readonly shader: Shader;
  readonly size: (slots: Views) => Dispatch["size"];
}

/** A kernel's dispatches, generated for one particular placement of its buffers in GPU memory. */
export class Steps {
  readonly #steps: Step[];

  constructor(
    readonly kernel: Kernel,
    shaders: Shaders,
    memoryOf: MemoryOf,
    limits: BindingLimits,
    coarsens: boolean,
  ) {
    const step = (task: Task, size: Step["size"], streams: Stream[] = []): Step => {
      const plan = planBindings(task, (buffer) => memoryOf(buffer).location, limits);
      const shader = shaders.get(generateWgsl(kernel, task, plan, streams), plan.bindings.length);
      return { task, plan, shader, size };
    };
    const single = (task: Task): Step => step(task, () => [1, 1]);
    this.#steps = tasksOf(kernel).flatMap((task) => {
      if (task.op === "serial") return [single(task)];
      const streams = coarsens ? coarseningOf(task, limits.bytes) : [];
      const [x, y] = gridOf(new Builder(task.at), task, streams.length > 0).groups.map(evaluator);
      if (!x || !y) {
        return [
          single(sizingTask(task)),
          step(task, () => memoryOf(DISPATCH).allocation.page.buffer),
        ];
      }
      return [step(task, (slots) => {
        const read = ({ type, slot }: Argument): Datum => slots[type][slot * 8 / bytesOf(type)];
        return [Number(x(read)), Number(y(read))];
      }, streams)];
    });
  }

  /** Rejects if the driver has refused a shader. */
  async check(): Promise<void> {
    for (const { task, shader } of this.#steps) {
      const error = await shader.error;
      if (!error) continue;
      const reason = error.message.trim().split("\n")[0];
      throw new Refusal(
        `WebGPU could not compile this: ${reason}. Simplify it, or use arch "cpu".`,
        task.at,
      );
    }
  }

  bind(commands: Commands, memoryOf: MemoryOf): GPUBindGroup[] {
    const slots = { buffer: commands.arguments, size: argumentBytes(this.kernel) };
    return this.#steps.map(({ plan, shader: { layout } }) => {
      const resources = [
        slots,
        ...plan.bindings.map(({ buffer, window }) => memoryOf(buffer).binding(window)),
      ];
      return commands.gpu.createBindGroup({
        layout,
        entries: resources.map((resource, binding) => ({ binding, resource })),
      });
    });
  }

  dispatches(slots: Views, bindGroups: GPUBindGroup[]): Dispatch[] {
    return this.#steps.map(({ shader: { pipeline }, size }, k) => ({
      pipeline,
      bindGroup: bindGroups[k],
      size: size(slots),
    }));
  }
}
