/** The WGSL back end: one shader for each task. */

import { type Buffer, fixed, type Plane } from "../../ir/layout.ts";
import { Names } from "../../ir/names.ts";
import {
  type Access,
  type Accumulator,
  type Argument,
  type Atomic,
  type Constant,
  type Exchange,
  type Kernel,
  type LaneOperation,
  type Operation,
  type Parallel,
  type PrivateCopy,
  Refusal,
  type Statement,
  type Task,
  unexpected,
  type Variable,
} from "../../ir/nodes.ts";
import { bytesOf, type ScalarType } from "../../ir/scalar.ts";
import { isTable } from "../../ir/tables.ts";
import { constant, counter } from "../../ir/values.ts";
import { accessesIn, usedValuesIn } from "../../ir/walk.ts";
import { BlockWriter } from "../block_writer.ts";
import { Helpers, Lines } from "../source_text.ts";
import type { Binding, BindingPlan } from "./bindings.ts";
import { GROUPS_PER_ROW, iterationsPerThread, WORKGROUP_SIZE } from "./dispatch.ts";
import { applyOperator, expression, literal } from "./expressions.ts";

/** What fits the 64 KiB of a uniform binding. */
const MAX_ARGUMENTS = 8192;

/** The size of the uniform buffer in binding 0, where each argument takes 8 bytes. */
export function argumentBytes(kernel: Kernel): number {
  return 16 * Math.max(1, Math.ceil(kernel.arguments.length / 2));
}

/** A shader with the entry point `main`, whose storage bindings count from 1. */
export function generateWgsl(kernel: Kernel, task: Task, plan: BindingPlan): string {
  if (kernel.arguments.length > MAX_ARGUMENTS) {
    throw new Refusal(
      `This kernel takes ${kernel.arguments.length} numbers as arguments, and the limit on ` +
        `WebGPU is ${MAX_ARGUMENTS}. Pass them in an array or a field.`,
      kernel.at,
    );
  }
  const writer = new WgslWriter(task, plan);
  const declarations = plan.bindings.map((binding, k) =>
    `@group(0) @binding(${k + 1}) var<storage, read_write> ${writer.bindingName(k)}: ` +
    `array<${writer.elementOf(binding)}>;\n`
  );
  writer.main();
  const slots = `var<uniform> slots: array<vec4u, ${argumentBytes(kernel) / 16}>;\n`;
  return `@group(0) @binding(0) ${slots}${declarations.join("")}${writer.helpers}\n${writer.out}`;
}

/** A workgroup reduces in two steps: to this many threads, and then to the first thread. */
const COMBINERS = 8;
/** Threads that a GPU usually runs in step. Only speed depends on it. */
const WARP = 32;

class WgslWriter extends BlockWriter {
  protected readonly forever = "loop";
  readonly helpers = new Helpers();
  /** The fields that are bound as arrays of `vec4`. */
  readonly #inQuads: ReadonlySet<Buffer>;

  constructor(readonly task: Task, readonly plan: BindingPlan) {
    super(new Lines(), new Names(), usedValuesIn([task]));
    const quads = accessesIn([task]).filter(({ access }) => access.isQuad);
    this.#inQuads = new Set(quads.map(({ access }) => access.plane.buffer));
  }

  elementOf({ buffer, word, isAtomic }: Binding): string {
    if (this.#inQuads.has(buffer)) return `vec4<${word}>`;
    return isAtomic ? `atomic<${word}>` : word;
  }

  bindingName(index: number): string {
    const binding = this.plan.bindings[index];
    return `${binding.window === "page" ? "page" : this.names.of(binding.buffer)}_b${index}`;
  }

  main(): void {
    const { out, task } = this;
    const isSerial = task.op === "serial";
    const inputs =
      "@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32";
    // On llvmpipe the unused lanes of a workgroup read zeros, and can keep a loop going for ever,
    // unless a branch shuts them out. With a size of 1, that branch would be optimised away.
    out.add(`@compute @workgroup_size(${isSerial ? 2 : WORKGROUP_SIZE})`);
    out.braced(`fn main(${inputs})`, () => {
      for (const value of this.used) if (value.op === "argument") this.define(value, read(value));
      if (isSerial) out.braced("if (lane == 0u)", () => this.block(task.body));
      else this.#parallel(task);
    });
  }

  #parallel(loop: Parallel): void {
    const { out } = this;
    const perThread = iterationsPerThread(loop);
    const perGroup = WORKGROUP_SIZE * perThread;
    const count = `u32(${this.value(loop.extents[0])})`;
    const iteration = (item: string): void => {
      this.define(loop.counters[0], `i32(${item})`);
      this.block(loop.body);
    };
    this.block(loop.prologue);
    const start = `(group.y * ${GROUPS_PER_ROW}u + group.x) * ${perGroup}u`;
    if (perThread === 1) {
      out.add(`let first = ${start} + lane;`);
      out.braced(`if (first < ${count})`, () => iteration("first"));
    } else {
      // Each warp takes a contiguous range, which suits a cache, and its accesses still coalesce.
      const perWarp = WARP * perThread;
      out.add(`let first = ${start} + lane / ${WARP}u * ${perWarp}u + lane % ${WARP}u;`);
      out.add(`let last = min(first + ${perWarp}u, ${count});`);
      const head = `for (var item = first; item < last; item += ${WARP}u)`;
      out.braced(head, () => iteration("item"));
    }
    const atomics = accessesIn(loop.body).filter((s) => s.op === "atomic");
    for (const [copy, [update]] of Map.groupBy(atomics, ({ access }) => access.copy)) {
      if (copy) this.#merge(copy, update);
    }
    if (loop.epilogue.length === 0) return;
    for (const accumulator of loop.accumulators) this.#combine(accumulator);
    out.braced("if (lane == 0u)", () => this.block(loop.epilogue));
  }

  /** The workgroup's array for a private copy. It starts at 0, which is the operator's identity. */
  #arrayOf(copy: PrivateCopy): string {
    return this.helpers.use(
      `${this.names.of(copy)}_copy`,
      (name) => `var<workgroup> ${name}: array<atomic<u32>, ${fixed(copy.length)}>;`,
    );
  }

  /** Folds the workgroup's copy into the field, as `update` would. */
  #merge(copy: PrivateCopy, update: Atomic): void {
    const { out } = this;
    const { plane } = update.access;
    const cell = counter("cell");
    const index = this.value(cell);
    out.add("workgroupBarrier();");
    const head = `for (var ${index} = i32(lane); ${index} < ${fixed(copy.length)}; ` +
      `${index} += ${WORKGROUP_SIZE})`;
    out.braced(head, () => {
      out.add(`let total = atomicLoad(&${this.#arrayOf(copy)}[${index}]);`);
      const fold = this.#update(update, { plane, indices: [cell], offset: copy.start }, "total");
      out.add(`if (total != 0u) { ${this.discarded(fold)} }`);
    });
  }

  /** Leaves the whole workgroup's result in the first thread's accumulator. */
  #combine({ variable, operator }: Accumulator): void {
    const { out, helpers } = this;
    const { type } = variable;
    const total = this.value(variable);
    const partials = helpers.use(
      `partials_${type}`,
      (name) => `var<workgroup> ${name}: array<${type}, ${WORKGROUP_SIZE}>;`,
    );
    for (const [threads, stride] of [[WORKGROUP_SIZE, COMBINERS], [COMBINERS, 1]]) {
      out.add(`${partials}[lane] = ${total};`, "workgroupBarrier();");
      out.braced(`if (lane < ${stride}u)`, () => {
        for (let other = stride; other < threads; other += stride) {
          const operands = [total, `${partials}[lane + ${other}u]`];
          out.add(
            `${total} = ${applyOperator(operator, operands, { helpers, type, result: type })};`,
          );
        }
      });
      out.add("workgroupBarrier();");
    }
  }

  override statement(s: Statement): void {
    if (s.op !== "load" || !s.access.isQuad) return super.statement(s);
    this.out.add(`let ${this.value(s)} = ${this.#quadAround(s.access)};`);
  }

  protected override laneOperation(s: LaneOperation): void {
    if (s.kind !== "item") return unexpected(s);
    const [quad, item] = s.operands.map((operand) => this.value(operand));
    this.define(s, `${quad}[${item}]`);
  }

  protected literal(value: Constant): string {
    return literal(this.helpers, value);
  }

  protected expression(operation: Operation, operands: string[]): string {
    return expression(this.helpers, operation, operands);
  }

  protected declaration(name: string, type: ScalarType, mutable: boolean): string {
    return `${mutable ? "var" : "let"} ${name}: ${type}`;
  }

  protected arrayDeclaration(array: Variable): string {
    return `var ${this.value(array)} = array<${array.type}, ${array.length}>();`;
  }

  protected override discarded(expression: string): string {
    return `_ = ${expression};`;
  }

  protected load(access: Access): string {
    if (isTable(access.plane)) return `${this.#tableReader(access.plane)}(${this.address(access)})`;
    if (this.#inQuads.has(access.plane.buffer)) {
      return `${this.#quadAround(access)}[(${this.#address(access, 0)}) & 3]`;
    }
    return this.#access(
      access,
      "load",
      access.plane.type,
      [],
      (cell, isAtomic) => isAtomic ? `atomicLoad(&${cell})` : cell,
    );
  }

  /** For a table that has not been pooled, as there was no binding left for it. */
  #tableReader({ type, buffer }: Plane): string {
    return this.helpers.use(this.names.of(buffer), (name) => {
      const items = buffer.contents!.map((value) => this.literal(constant(type, value)));
      const body = `var items = array(${items.join(", ")}); return items[at];`;
      return `fn ${name}(at: i32) -> ${type} { ${body} }`;
    });
  }

  #quadAround(access: Access): string {
    const [binding] = this.plan.placements.get(access.plane.buffer)!.bindings;
    return `${this.bindingName(binding)}[(${this.#address(access, 0)}) >> 2u]`;
  }

  protected store(access: Access, value: string): string {
    const assignment = this.#access(
      access,
      "store",
      undefined,
      [value],
      (cell, isAtomic, [a]) => isAtomic ? `atomicStore(&${cell}, ${a})` : `${cell} = ${a}`,
    );
    return `${assignment};`;
  }

  protected atomic(s: Atomic | Exchange): string {
    if (s.op === "exchange") {
      const operands = [this.value(s.expected), this.value(s.value)];
      return this.#access(
        s.access,
        s.op,
        s.type,
        operands,
        (cell, _, [a, b]) => `atomicCompareExchangeWeak(&${cell}, ${a}, ${b}).exchanged`,
      );
    }
    const [{ copy }, value] = [s.access, this.value(s.value)];
    if (!copy) return this.#update(s, s.access, value);
    const address = this.#address(s.access, -copy.start, fixed(copy.length));
    return `${builtInFor(s)}(&${this.#arrayOf(copy)}[${address}], ${value})`;
  }

  #update(s: Atomic, access: Access, value: string): string {
    const operate = (cell: string, _: boolean, [a]: string[]): string =>
      `${builtInFor(s)}(&${cell}, ${a})`;
    return this.#access(access, s.operator, s.type, [value], operate);
  }

  /** Applies `operate` to a cell, through a function that picks the window if there are several. */
  #access(
    access: Access,
    stem: string,
    result: ScalarType | undefined,
    operands: string[],
    operate: (cell: string, isAtomic: boolean, operands: string[]) => string,
  ): string {
    const { bindings, skip } = this.plan.placements.get(access.plane.buffer)!;
    const { word, isAtomic } = this.plan.bindings[bindings[0]];
    const address = this.#address(access, skip);
    const first = this.bindingName(bindings[0]);
    if (bindings.length === 1) return operate(`${first}[${address}]`, isAtomic, operands);

    const names = operands.map((_, k) => "ab"[k]);
    const words = this.plan.windowBytes / bytesOf(word);
    const name = this.helpers.use(`${stem}_${first}`, (name) => {
      const parameters = ["at: i32", ...names.map((name) => `${name}: ${word}`)].join(", ");
      const cases = bindings.map((binding, k) => {
        const action = operate(`${this.bindingName(binding)}[at & ${words - 1}]`, isAtomic, names);
        const label = k === bindings.length - 1 ? "default" : `case ${k}`;
        return `    ${label}: { ${result ? "return " : ""}${action}; }\n`;
      });
      return `fn ${name}(${parameters})${result ? ` -> ${result}` : ""} {\n` +
        `  switch (at >> ${Math.log2(words)}u) {\n${cases.join("")}  }\n}`;
    });
    return `${name}(${[address, ...operands].join(", ")})`;
  }

  /** WGSL refuses a constant index that is out of range, even in code that never runs. */
  #address(access: Access, skip: number, length: number = 2 ** 31): string {
    const { indices: [cell], offset = 0 } = access;
    const known = cell.op === "constant" ? Number(cell.value) + offset + skip : 0;
    return known < 0 || known >= length ? "0" : this.address(access, skip);
  }
}

/** The only atomic `mul` that the target lets through is by 0, which is an exchange. */
const builtInFor = ({ operator }: Atomic): string =>
  operator === "mul" ? "atomicExchange" : `atomic${operator[0].toUpperCase()}${operator.slice(1)}`;

/**
 * Reads an argument. `group.z` is always 0, but hides that the value is uniform: llvmpipe takes
 * exponential time to compile branches that depend on uniform values alone.
 */
function read({ slot, type }: Argument): string {
  const [low, high] = (slot % 2 ? ["z", "w"] : ["x", "y"])
    .map((c) => `slots[${slot >> 1}].${c} | group.z`);
  return `bitcast<${type}>(${bytesOf(type) === 8 ? `u64(${low}) | (u64(${high}) << 32u)` : low})`;
}
