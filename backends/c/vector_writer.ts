/** Spells the vectorised form of a loop in the vector extensions of GCC and Clang. */

import { isInterleaved } from "../../ir/analysis/coalescing.ts";
import { strideOfIndex } from "../../ir/analysis/uniformity.ts";
import { writesMemory } from "../../ir/effects.ts";
import { isDense, rampOf, withoutSplat } from "../../ir/lane_operations.ts";
import type {
  Access,
  Accumulate,
  Atomic,
  Block,
  Exchange,
  ForLanes,
  GetItem,
  If,
  LaneOperation,
  Load,
  Operation,
  Parallel,
  Prefetch,
  SetItem,
  Statement,
  StoreQuad,
  Value,
  Variable,
} from "../../ir/nodes.ts";
import { bytesOf, isInteger, type ScalarType } from "../../ir/scalar.ts";
import { Interleaved } from "./interleaved.ts";
import type { Lanes } from "./lanes.ts";
import { asFloat, Quads } from "./quads.ts";
import { type KernelContext, ScalarWriter } from "./scalar_writer.ts";
import { cellType } from "./types.ts";
import { vectorExpression } from "./vector_expressions.ts";
import { VectorMemory } from "./vector_memory.ts";

export class VectorWriter extends ScalarWriter {
  /** The arrays that hold the lanes of vectors, for the current loop over lanes. */
  #spills = new Map<Value, string>();
  /** Set in a branch that seldom runs, where short code matters more than speed. */
  #isCold = false;

  constructor(context: KernelContext, loop: Parallel, readonly lanes: Lanes) {
    super(context, [loop], loop.privates);
  }

  /** The C compiler's own vectoriser finds nothing more to do here. */
  protected override keepsAsWritten(): boolean {
    return false;
  }

  /** Splats and ramps are spelled where they are used, and the C compiler hoists them. */
  override value(value: Value | Variable): string {
    if (value.op !== "laneOperation" || !IN_PLACE.has(value.kind)) return super.value(value);
    return this.#expressionFor(value);
  }

  override define(value: Value | Variable, expression: string, mutable: boolean = false): void {
    if (!value.isVector) return super.define(value, expression, mutable);
    const type = (mutable ? "" : "const ") + this.lanes.type(value.type);
    this.out.add(`${type} ${this.value(value)} = ${expression};`);
  }

  override statement(s: Statement): void {
    if (s.op === "if" && s.hint === "rare") return this.#rareBranch(s);
    if (s.op === "variable" && s.isVector && !s.length) return this.define(s, "{0}", true);
    if ((s.op === "getItem" || s.op === "setItem") && s.index.isVector) {
      return this.#itemOfEachLane(s);
    }
    if (s.op === "operation" && s.isVector) return this.define(s, this.#operation(s));
    if (!("access" in s) || !s.access.indices[0].isVector) return super.statement(s);
    if (s.op === "load") {
      return s.access.isQuad ? this.#loadQuads(s) : this.define(s, this.#load(s));
    }
    if (s.op === "store") return this.out.add(`${this.#store(s.access, this.value(s.value))};`);
    if (s.op === "accumulate") return this.#accumulate(s);
    if (s.op === "storeQuad") return this.#storeQuad(s);
    if (this.used.has(s)) this.define(s, this.#atomic(s));
    else this.out.add(`${this.#atomic(s)};`);
  }

  protected override arrayDeclaration(array: Variable): string {
    if (!array.isVector) return super.arrayDeclaration(array);
    return `${this.lanes.type(array.type)} ${this.value(array)}[${array.length}] = {{0}};`;
  }

  protected override laneOperation(s: LaneOperation): void {
    if (!IN_PLACE.has(s.kind)) this.define(s, this.#expressionFor(s));
  }

  protected override forLanes({ counter, mask, body }: ForLanes): void {
    const { out, lanes } = this;
    const lane = this.value(counter);
    const vectors = body.flatMap((s) => isExtract(s) ? [s.operands[0]] : []);
    this.#spills = new Map([...new Set(vectors)].map((vector) => [vector, this.#spill(vector)]));
    if (!mask && body.filter(writesMemory).length <= 4) out.add("TI_UNROLL");
    const head = mask
      ? `for (unsigned left = ${lanes.bits(this.value(mask))}; left; left &= left - 1)`
      : `for (int ${lane} = 0; ${lane} < ${lanes.count}; ${lane}++)`;
    out.braced(head, () => {
      if (mask) this.define(counter, "__builtin_ctz(left)");
      this.block(body);
    });
  }

  protected override prefetch({ cell }: Prefetch): void {
    this.out.add(`__builtin_prefetch((const void *)(${this.#addressOf(cell)}));`);
  }

  #expressionFor({ kind, type, operands, operator, cell }: LaneOperation): string {
    const { lanes } = this;
    const [a, b, c] = operands.map((operand) => this.value(operand));
    switch (kind) {
      case "laneCount":
        return lanes.count;
      case "isContended":
        return "contended";
      case "isBinning":
        return "(bins != NULL)";
      case "misalignment":
        return `(int32_t)((${this.#addressOf(cell!)}) / ${
          bytesOf(cell!.plane.type)
        } % ${lanes.count})`;
      case "splat":
        return lanes.splat(type, a);
      case "ramp":
        return lanes.ramp(type, a, b, c);
      case "reduce":
        return lanes.reduce(operator!, type, a);
      case "extract": {
        const array = this.#spills.get(operands[0]);
        if (array) return `${array}[${b}]`;
        return type === "bool" ? `${lanes.bits(a)} >> ${b} & 1` : `(${a})[${b}]`;
      }
      case "item":
        return `(${lanes.type(type)})${a}[${b}]`;
    }
  }

  #operation(s: Operation): string {
    const [counts, step] = s.operands;
    if (s.operator === "add" && step.op === "operation" && isCastOfMask(step) && s.type === "i32") {
      return this.lanes.countUp(this.value(counts), this.value(step.operands[0]));
    }
    const texts = s.operands.map((operand) => this.value(operand));
    return vectorExpression(this.lanes, { ...s, operands: s.operands.map(withoutSplat) }, texts);
  }

  /**
   * A gather or scatter on a local array. In an array of vectors, the lanes of an item are
   * adjacent.
   */
  #itemOfEachLane(s: GetItem | SetItem): void {
    const { lanes } = this;
    const { variable, variable: { type }, mask } = s;
    const [memory, index] = [new VectorMemory(lanes, type), this.value(s.index)];
    const cells = variable.isVector
      ? `(${lanes.type("i32")})((${lanes.type("u32")})${index} * ${lanes.count} + ${
        lanes.ramp("u32", "0")
      })`
      : index;
    const start = `(${cellType(type)} *)${this.value(variable)}, ${cells}, 0`;
    const active = mask ? this.value(mask) : lanes.allLanes;
    if (s.op === "getItem") this.define(s, `${memory.gather()}(${start}, ${active})`);
    else this.out.add(`${memory.scatter()}(${start}, ${this.value(s.value)}, ${active});`);
  }

  #rareBranch({ condition, then, otherwise }: If): void {
    const wasCold = this.#isCold;
    this.#isCold = true;
    this.out.braced(`if (__builtin_expect(${this.value(condition)}, 0))`, () => this.block(then));
    this.#isCold = wasCold;
    if (otherwise.length > 0) this.out.braced("else", () => this.block(otherwise));
  }

  #load({ access }: Load): string {
    const [memory, active] = [this.#memoryOf(access), this.#activeLanes(access)];
    // A volatile load is a call that is not inlined, so that the C compiler cannot repeat it.
    if (access.isVolatile || this.#isCold) return this.#spread(memory.slowGather(), access);
    if (this.#isReversed(access)) {
      return memory.reversed(`${memory.load()}(${this.#lastLane(access)})`);
    }
    if (!isDense(access)) {
      return this.#spread(
        access.isLikelyDense ? memory.likelyDenseGather() : memory.gather(),
        access,
      );
    }
    const row = this.#row(access);
    return active ? `${memory.maskedLoad()}(${row}, ${active})` : `${memory.load()}(${row})`;
  }

  #store(access: Access, value: string): string {
    const [memory, active] = [this.#memoryOf(access), this.#activeLanes(access)];
    if (this.#isReversed(access)) {
      return `${memory.store()}(${this.#lastLane(access)}, ${memory.reversed(value)})`;
    }
    if (!isDense(access)) {
      const scatter = this.#isCold
        ? memory.slowScatter()
        : access.isLikelyDense
        ? memory.likelyDenseScatter()
        : memory.scatter();
      return this.#spread(scatter, access, value);
    }
    const operands = `${this.#row(access)}, ${value}`;
    return active
      ? `${memory.maskedStore()}(${operands}, ${active})`
      : `${access.isStreaming ? memory.streamingStore() : memory.store()}(${operands})`;
  }

  #atomic(s: Atomic | Exchange): string {
    const [memory, value] = [this.#memoryOf(s.access), this.value(s.value)];
    const { shared } = this.destination(s.access);
    const isCounter = s.op === "atomic" && s.operator === "add" && isInteger(s.type) &&
      s.type === s.access.plane.type && strideOfIndex(s.access.indices[0]) === 0;
    if (isCounter) return this.#spread(memory.addTogether(), s.access, value, shared);
    return s.op === "atomic"
      ? this.#spread(memory.atomic(s.operator, s.type), s.access, value, shared)
      : this.#spread(memory.exchange(), s.access, this.value(s.expected), value, shared);
  }

  /** Declares the quad as an array of four vectors, which may hold floats in place of integers. */
  #loadQuads(s: Load): void {
    const [mover, type, where] = this.#quadMover(s.access, s.type);
    this.out.add(
      `${this.lanes.type(type)} ${this.value(s)}[4];`,
      `${mover.load()}(${where}, ${this.value(s)});`,
    );
  }

  #storeQuad({ access, values }: StoreQuad): void {
    const [mover, type, where] = this.#quadMover(access, values[0].type);
    const operands = [
      where,
      this.#rows(type, values),
      this.#activeLanes(access) || this.lanes.allLanes,
    ];
    this.out.add(`${mover.store(values.length)}(${operands.join(", ")});`);
  }

  #accumulate({ access, values }: Accumulate): void {
    const { out, lanes } = this;
    if (!access.isQuad) {
      const operands = [
        this.#row(access),
        this.value(values[0]),
        this.#activeLanes(access) || lanes.allLanes,
      ];
      return out.add(`${this.#memoryOf(access).wideningAdd()}(${operands.join(", ")});`);
    }
    const [quads, where] = this.#quadsAt(access, values[0].type);
    const add = quads.add(access.plane.type, values.length);
    out.add(`${add}(${where}, ${this.#rows(quads.type, values)});`);
  }

  /** The helpers that move the quads of an access, the type that they move, and their first operands. */
  #quadMover(access: Access, type: ScalarType): [Interleaved | Quads, ScalarType, string] {
    const stride = rampOf(access.indices[0])?.stride;
    if (isInterleaved(stride)) {
      return [new Interleaved(this.lanes, access.plane.type, stride), type, this.#row(access)];
    }
    const [quads, where] = this.#quadsAt(access, asFloat(type));
    return [quads, quads.type, `(${cellType(quads.type)} *)${where}`];
  }

  #quadsAt(access: Access, type: ScalarType): [Quads, string] {
    const { pointer, offset } = this.destination(access);
    const ramp = rampOf(access.indices[0]);
    // Under a mask the first lane may be inactive, and its index may have wrapped.
    return ramp && !this.#activeLanes(access)
      ? [new Quads(this.lanes, type, true), `${this.#row(access)}, ${ramp.stride}`]
      : [
        new Quads(this.lanes, type, false),
        `${pointer}, ${offset}, ${this.#spill(access.indices[0])}`,
      ];
  }

  /** Declares an array of four vectors that starts with `values`, and gives its name. */
  #rows(type: ScalarType, values: readonly Value[]): string {
    const [name, vector] = [this.names.fresh("rows"), this.lanes.type(type)];
    const items = values.map((value) =>
      (value.type === type ? "" : `(${vector})`) + this.value(value)
    );
    this.out.add(`${vector} ${name}[4] = {${items.join(", ")}};`);
    return name;
  }

  /** Declares an array with the lanes of a vector, and gives its name. */
  #spill(vector: Value): string {
    const { out, lanes } = this;
    const name = this.names.fresh("lanes");
    const ramp = rampOf(vector);
    if (ramp?.part !== 0 || vector.type !== "i32") {
      out.add(...lanes.spill(vector.type, this.value(vector), name));
    } else {
      const lane = `(int32_t)((uint32_t)${this.value(ramp.first)} + ${ramp.stride >>> 0}u * l)`;
      out.add(
        `int32_t ${name}[${lanes.count}];`,
        "TI_UNROLL",
        `${lanes.each} ${name}[l] = ${lane};`,
      );
    }
    return name;
  }

  /** Computes the address as an integer, since an out-of-range pointer is undefined in C. */
  #addressOf(cell: Access): string {
    const { pointer, offset } = this.destination(cell);
    const element = `(uintptr_t)${this.value(cell.indices[0])} + ${offset}`;
    return `(uintptr_t)${pointer} + (${element}) * ${bytesOf(cell.plane.type)}`;
  }

  /** The first operands of a helper for an access whose index is a ramp. */
  #row(access: Access): string {
    const { first, stride, part } = rampOf(access.indices[0])!;
    const { pointer, offset } = this.destination(access);
    const further = (offset ? ` + ${offset}` : "") +
      (part ? ` + (ptrdiff_t)${part * stride} * ${this.lanes.count}` : "");
    return `${pointer}, (ptrdiff_t)${this.value(first)}${further}`;
  }

  /** Whether all lanes run, on consecutive cells in descending order. */
  #isReversed(access: Access): boolean {
    return strideOfIndex(access.indices[0]) === -1 && !this.#activeLanes(access);
  }

  #lastLane(reversed: Access): string {
    return `${this.#row(reversed)} - (${this.lanes.count} - 1)`;
  }

  /** Calls a helper that takes a cell for each lane. */
  #spread(helper: string, access: Access, ...data: string[]): string {
    const { pointer, offset } = this.destination(access);
    const active = this.#activeLanes(access) || this.lanes.allLanes;
    return `${helper}(${
      [pointer, this.value(access.indices[0]), offset, ...data, active].join(", ")
    })`;
  }

  /** The lanes that run and are in range, or "" if all are. */
  #activeLanes({ mask, guard }: Access): string {
    return [mask, guard].flatMap((lanes) => lanes ? this.value(lanes) : []).join(" & ");
  }

  #memoryOf({ plane }: Access): VectorMemory {
    return new VectorMemory(this.lanes, plane.type);
  }
}

const IN_PLACE: ReadonlySet<LaneOperation["kind"]> = new Set(
  ["laneCount", "isContended", "isBinning", "splat", "ramp"] as const,
);

const isExtract = (s: Block[number]): s is LaneOperation =>
  s.op === "laneOperation" && s.kind === "extract";

const isCastOfMask = ({ operator, operands }: Operation): boolean =>
  operator === "cast" && operands[0].type === "bool";
