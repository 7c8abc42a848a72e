/** The WGSL back end: one shader for each task. */

import { Builder } from "../../ir/builder.ts";
import { fixed, type Plane } from "../../ir/layout.ts";
import { Names } from "../../ir/names.ts";
import {
  type Access,
  type Argument,
  type Atomic,
  type Constant,
  type Exchange,
  type Kernel,
  type LaneOperation,
  type Operation,
  type Parallel,
  type PrivateCopy,
  QUAD,
  Refusal,
  type Statement,
  type Task,
  unexpected,
  type Value,
  type Variable,
} from "../../ir/nodes.ts";
import { bytesOf, type ScalarType } from "../../ir/scalar.ts";
import { isTable } from "../../ir/tables.ts";
import { isTiled, laneLoopsIn, verifyLanes, WORKGROUP_SIZE } from "../../ir/tiles.ts";
import { constant, counter, isConstant } from "../../ir/values.ts";
import { accessesIn, sliceFor, usedValuesIn } from "../../ir/walk.ts";
import { BlockWriter } from "../block_writer.ts";
import { Helpers, Lines } from "../source_text.ts";
import { type Action, Arrays, paddedBytesOf } from "./arrays.ts";
import type { BindingPlan } from "./bindings.ts";
import type { Stream } from "./coarsening.ts";
import { gridOf, GROUPS_PER_ROW } from "./dispatch.ts";
import { expression, literal } from "./expressions.ts";
import { HeldStream, type Register } from "./held_stream.ts";
import { combineAccumulators } from "./reductions.ts";

/** What fits the 64 KiB of a uniform binding. */
const MAX_ARGUMENTS = 8192;

/** The size of the uniform buffer in binding 0, where each argument takes 8 bytes. */
export function argumentBytes(kernel: Kernel): number {
  return 16 * Math.max(1, Math.ceil(kernel.arguments.length / 2));
}

/**
 * A shader with the entry point `main`, whose storage bindings count from 1. If it has `streams`,
 * its threads are coarsened.
 */
export function generateWgsl(
  kernel: Kernel,
  task: Task,
  plan: BindingPlan,
  streams: readonly Stream[] = [],
): string {
  if (kernel.arguments.length > MAX_ARGUMENTS) {
    throw new Refusal(
      `This kernel takes ${kernel.arguments.length} numbers as arguments, and the limit on ` +
        `WebGPU is ${MAX_ARGUMENTS}. Pass them in an array or a field.`,
      kernel.at,
    );
  }
  const writer = new WgslWriter(task, plan, streams);
  writer.main();
  const slots = `var<uniform> slots: array<vec4u, ${argumentBytes(kernel) / 16}>;`;
  const declarations = [`@group(0) @binding(0) ${slots}`, ...writer.arrays.declarations];
  return `${declarations.join("\n")}\n${writer.helpers}\n${writer.out}`;
}

/** Threads that a GPU usually runs in step. Only speed depends on it. */
const WARP = 32;
/** The index of the workgroup. */
const GROUP = `(group.y * ${GROUPS_PER_ROW}u + group.x)`;

class WgslWriter extends BlockWriter {
  protected readonly forever = "loop";
  readonly helpers = new Helpers();
  readonly arrays: Arrays;
  /** The variables that stand for the cells of some accesses. */
  readonly #registers = new Map<Access, Register>();
  /** The counters of a tiled loop's lane loops. */
  readonly #lanes = new Set<Value>();

  constructor(readonly task: Task, plan: BindingPlan, readonly streams: readonly Stream[]) {
    super(new Lines(), new Names(), usedValuesIn([task]));
    const streamed = new Set(streams.map(({ buffer }) => buffer));
    this.arrays = new Arrays(task, plan, streamed, this.names, this.helpers);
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
      else if (isTiled(task)) this.#tiled(task);
      else this.#parallel(task);
    });
  }

  #parallel(loop: Parallel): void {
    const { out } = this;
    const b = new Builder(loop.at);
    const [sizing, { steps, stepsPerThread }] = b.compute(() =>
      gridOf(b, loop, this.streams.length > 0)
    );
    this.block([...loop.prologue, ...sliceFor([steps, stepsPerThread], sizing)]);
    const [count, perThread] = [this.value(steps), this.value(stepsPerThread)];
    if (isConstant(stepsPerThread, 1)) {
      out.add(`let first = ${GROUP} * ${WORKGROUP_SIZE}u + lane;`);
      out.braced(`if (first < ${count})`, () => this.#step(loop, "first"));
    } else {
      // Each warp takes a contiguous range, which suits a cache, and its accesses still coalesce.
      out.add(
        `let warp = ${GROUP} * ${WORKGROUP_SIZE / WARP}u + lane / ${WARP}u;`,
        `let first = warp * ${WARP}u * ${perThread} + lane % ${WARP}u;`,
        `let last = min(first + ${WARP}u * ${perThread}, ${count});`,
      );
      const head = `for (var item = first; item < last; item += ${WARP}u)`;
      out.braced(head, () => this.#step(loop, "item"));
    }
    const atomics = accessesIn(loop.body).filter((s) => s.op === "atomic");
    for (const [copy, [update]] of Map.groupBy(atomics, ({ access }) => access.copy)) {
      if (copy) this.#merge(copy, update);
    }
    if (loop.epilogue.length === 0) return;
    combineAccumulators(loop.accumulators, (variable) => this.value(variable), out, this.helpers);
    out.braced("if (lane == 0u)", () => this.block(loop.epilogue));
  }

  #iteration(loop: Parallel, index: string): void {
    this.define(loop.counters[0], `i32(${index})`);
    this.block(loop.body);
  }

  /** One iteration, or the four of a coarsened thread between the loads and stores of its streams. */
  #step(loop: Parallel, step: string): void {
    const { out, streams } = this;
    if (streams.length === 0) return this.#iteration(loop, step);
    const count = Number((loop.extents[0] as Constant).value);
    // The last thread may have fewer than four iterations, and must then keep the other words.
    const isShort = count % QUAD > 0 ? `${step} == ${Math.floor(count / QUAD)}u` : undefined;
    const held = streams.map((stream) => new HeldStream(stream, step, this.arrays, out));
    for (const stream of held) stream.load(isShort);
    for (let part = 0; part < QUAD; part++) {
      for (const stream of held) stream.place(part, this.#registers);
      const head = isShort && part >= count % QUAD ? `if (!(${isShort}))` : "";
      out.braced(head, () => this.#iteration(loop, `${step} * ${QUAD}u + ${part}u`));
    }
    for (const stream of held) stream.store();
  }

  /** A workgroup runs one tile. A row of which each lane uses only its own cell is a variable. */
  #tiled(loop: Parallel): void {
    verifyLanes(loop);
    for (const { counter } of laneLoopsIn(loop.body)) this.#lanes.add(counter);
    for (const [plane, accesses] of Map.groupBy(accessesIn(loop.body), (s) => s.access.plane)) {
      const isPrivate = plane.buffer.role === "workgroup" &&
        !this.arrays.viewOf(plane.buffer).isAtomic &&
        accesses.every(({ access }) => this.#lanes.has(access.indices[0]) && !access.offset);
      if (!isPrivate) continue;
      const name = this.names.of(plane.buffer);
      this.out.add(`var ${name}: ${plane.type};`);
      for (const { access } of accesses) this.#registers.set(access, { name });
    }
    this.block(loop.prologue);
    const count = `u32(${this.value(loop.extents[0])})`;
    this.out.braced(`if (${GROUP} < ${count})`, () => this.#iteration(loop, GROUP));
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

  override statement(s: Statement): void {
    const { out } = this;
    if (s.op === "for" && this.#lanes.has(s.counter)) {
      out.braced("", () => (this.define(s.counter, "i32(lane)"), this.block(s.body)));
      out.add("workgroupBarrier();");
    } else if (s.op === "load" && s.access.isQuad) {
      out.add(`let ${this.value(s)} = ${this.#quadAround(s.access)};`);
    } else super.statement(s);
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
    const register = this.#registers.get(access);
    if (register) return register.name;
    const { isInQuads, isAtomic } = this.arrays.viewOf(access.plane.buffer);
    if (isInQuads) return `${this.#quadAround(access)}[(${this.#address(access)}) & 3]`;
    return this.#apply(access, {
      name: "load",
      result: access.plane.type,
      operands: [],
      spell: (cell) => isAtomic ? `atomicLoad(&${cell})` : cell,
    });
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
    const [array] = this.arrays.viewOf(access.plane.buffer).arrays;
    return `${array}[(${this.#address(access)}) >> 2u]`;
  }

  protected store(access: Access, value: string): string {
    const { name, flag } = this.#registers.get(access) ?? {};
    if (name) return `${name} = ${value};${flag ? ` ${flag} = true;` : ""}`;
    const { isAtomic } = this.arrays.viewOf(access.plane.buffer);
    const assignment = this.#apply(access, {
      name: "store",
      operands: [value],
      spell: (cell, [a]) => isAtomic ? `atomicStore(&${cell}, ${a})` : `${cell} = ${a}`,
    });
    return `${assignment};`;
  }

  protected atomic(s: Atomic | Exchange): string {
    if (s.op === "exchange") {
      return this.#apply(s.access, {
        name: s.op,
        result: s.type,
        operands: [this.value(s.expected), this.value(s.value)],
        spell: (cell, [a, b]) => `atomicCompareExchangeWeak(&${cell}, ${a}, ${b}).exchanged`,
      });
    }
    const [{ copy }, value] = [s.access, this.value(s.value)];
    if (!copy) return this.#update(s, s.access, value);
    const address = this.#address(s.access, -copy.start, fixed(copy.length));
    return `${builtInFor(s)}(&${this.#arrayOf(copy)}[${address}], ${value})`;
  }

  #update(s: Atomic, access: Access, value: string): string {
    return this.#apply(access, {
      name: s.operator,
      result: s.type,
      operands: [value],
      spell: (cell, [a]) => `${builtInFor(s)}(&${cell}, ${a})`,
    });
  }

  #apply(access: Access, action: Action): string {
    return this.arrays.apply(access.plane.buffer, this.#address(access), action);
  }

  /** WGSL refuses a constant index that is out of range, even in code that never runs. */
  #address(access: Access, shift: number = 0, length: number = wordsIn(access.plane)): string {
    const { indices: [cell], offset = 0 } = access;
    const known = cell.op === "constant" ? Number(cell.value) + offset + shift : 0;
    return known < 0 || known >= length ? "0" : this.address(access, shift);
  }
}

const wordsIn = ({ buffer, type }: Plane): number =>
  buffer.byteLength === undefined ? 2 ** 31 : paddedBytesOf(buffer) / bytesOf(type);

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
