/**
 * Writes a parallel loop's body so that neighbouring iterations run in the lanes of a vector.
 *
 * A uniform value stays a C scalar, and so does a linear one, as its first lane. Where iterations
 * disagree on a branch or loop, all go through it under a mask. Code that reads memory or loops
 * runs only if some lane is active, so uniform statements need no mask.
 *
 * @module
 */

import { costOf } from "../../ir/analysis/cost.ts";
import { inductionStepOf } from "../../ir/analysis/induction.ts";
import { variablesOnlyReadIn } from "../../ir/analysis/liveness.ts";
import { type Uniformity, VARYING } from "../../ir/analysis/uniformity.ts";
import {
  type Assign,
  type Atomic,
  type Block,
  type For,
  type If,
  type MemoryStatement,
  type Report,
  type Statement,
  unexpected,
  type Value,
  type Variable,
  type While,
} from "../../ir/nodes.ts";
import { isLoop, operandsOf, statementsIn } from "../../ir/walk.ts";
import type { Lanes } from "./lanes.ts";
import { both, type Mask, partOf } from "./masks.ts";
import { writeRegionUpdates } from "./region_updates.ts";
import { regionOf } from "./regions.ts";
import { RunLoads } from "./run_loads.ts";
import type { ScalarWriter } from "./scalar_writer.ts";
import { VectorAccess } from "./vector_access.ts";
import { vectorExpression } from "./vector_expressions.ts";

/** Below this cost, running a branch for no lane is cheaper than testing whether to. */
const CHEAP_BRANCH = 12;

export class VectorWriter {
  /** The mask under which each variable was declared. */
  readonly #homes = new Map<Variable, Mask>();

  /** Each varying value is `parts` vectors, to give the processor independent work. */
  constructor(
    readonly scalar: ScalarWriter,
    readonly lanes: Lanes,
    readonly strideOf: Uniformity,
    readonly parts: number,
  ) {}

  /** Part `part` of any value, as a vector. */
  vector(value: Value | Variable, part: number): string {
    const [step, name] = [this.strideOf(value), this.scalar.value(value)];
    if (step === VARYING) return partOf(name, part);
    if (step === 0) return this.lanes.splat(value.type, name);
    return this.lanes.ramp(value.type, name, step, part);
  }

  /** Declares a mask, and gives its name. */
  newMask(expression: (part: number) => string): string {
    const mask = this.scalar.names.fresh("mask");
    this.#lines((part) => `${this.lanes.mask} ${partOf(mask, part)} = ${expression(part)};`);
    return mask;
  }

  block(block: Block, mask: Mask): void {
    const isDeferred = (s: Statement): s is Atomic =>
      s.op === "atomic" && regionOf(this.scalar.regions, s.access.plane) !== undefined;
    const runs = new RunLoads(this, block);
    for (const s of block) {
      if (s.op === "load" && runs.has(s)) {
        this.#define(s, (part) => runs.valueOf(s, part, mask && partOf(mask, part)));
      } else if (!isDeferred(s)) this.#statement(s, block, mask);
    }
    // Nothing in the loop reads a region, so its updates can wait and go together.
    const byCell = Map.groupBy(block.filter(isDeferred), ({ access }) => access.indices[0]);
    for (const updates of byCell.values()) {
      for (let part = 0; part < this.parts; part++) {
        writeRegionUpdates(this, updates, part, mask && partOf(mask, part));
      }
    }
  }

  /** Declares an array with the lanes of a value, and gives its name. */
  spilled(value: Value, part: number): string {
    const { lanes, scalar: { out, names } } = this;
    const name = names.fresh("lanes");
    out.add(...lanes.spill(value.type, this.vector(value, part), name));
    return name;
  }

  #statement(s: Statement, block: Block, mask: Mask): void {
    const { scalar, lanes } = this;
    switch (s.op) {
      case "operation":
        if (!this.#varies(s)) return scalar.statement(s);
        return this.#define(
          s,
          (part) =>
            vectorExpression(lanes, s, s.operands.map((operand) => this.vector(operand, part))),
        );
      case "variable":
        if (!this.#varies(s)) return scalar.statement(s);
        this.#homes.set(s, mask);
        return this.#define(s, () => "{0}");
      case "get":
        if (!this.#varies(s)) return scalar.statement(s);
        return this.#define(s, (part) => this.vector(s.variable, part));
      case "set":
        if (!this.#varies(s.variable)) return scalar.statement(s);
        return this.#assign(s, block, mask);
      case "load":
        if (!this.#varies(s)) return scalar.statement(s);
        return this.#define(s, (part) => this.#access(s, mask, part).load());
      case "store":
        if (this.#areUniform(...operandsOf(s))) return scalar.statement(s);
        return this.#lines((part) =>
          `${this.#access(s, mask, part).store(this.vector(s.value, part))};`
        );
      case "atomic":
      case "exchange": {
        const call = (part: number): string => this.#access(s, mask, part).atomic(s);
        if (s.op === "exchange" || scalar.used.has(s)) return this.#define(s, call);
        return this.#lines((part) => `${call(part)};`);
      }
      case "report":
        return this.#fail(s, mask);
      case "if":
        if (s.hint === "versioned") return this.#shortcut(s, mask);
        return this.#areUniform(s.condition) ? this.#together(s, mask) : this.#branch(s, mask);
      case "for":
        return this.#areUniform(s.begin, s.end, s.stop)
          ? this.#together(s, mask)
          : this.#count(s, mask);
      case "while":
        return this.#areUniform(s.condition) ? this.#together(s, mask) : this.#repeat(s, mask);
      default:
        return unexpected(s);
    }
  }

  #assign(s: Assign, block: Block, mask: Mask): void {
    const { lanes } = this;
    const { variable, variable: { type } } = s;
    const isBlended = mask && mask !== this.#homes.get(variable);
    const counts = isBlended && type === "i32" && inductionStepOf(s, block)?.value === 1;
    this.#lines((part) => {
      const [target, value] = [this.vector(variable, part), this.vector(s.value, part)];
      if (!isBlended) return `${target} = ${value};`;
      const active = partOf(mask, part);
      if (!counts) return `${target} = ${lanes.select(type, active, value, target)};`;
      // An active lane of a mask is -1.
      const words = lanes.type("u32");
      return `${target} = (${lanes.mask})((${words})${target} - (${words})${active});`;
    });
  }

  /** Only the first failure counts, so it is that of the first lane. */
  #fail(s: Report, mask: Mask): void {
    const { scalar, lanes } = this;
    for (let part = 0; part < this.parts; part++) {
      const active = lanes.bits(this.#orAll(mask && partOf(mask, part)));
      scalar.out.braced(`if (${active})`, () => {
        const values = s.values.map((value) => {
          if (this.strideOf(value) === 0) return value;
          const lane = { ...value };
          scalar.define(lane, `(${this.vector(value, part)})[__builtin_ctz(${active})]`);
          return lane;
        });
        scalar.statement({ ...s, values });
      });
    }
  }

  #together(s: If | For | While, mask: Mask): void {
    this.scalar.control(s, (block) => this.block(block, mask));
  }

  /** The few lanes at the end of a row are not worth a second copy of the code. */
  #shortcut({ condition, then, otherwise }: If, mask: Mask): void {
    if (mask) return this.block(otherwise, mask);
    const { out } = this.scalar;
    const parts = Array.from({ length: this.parts }, (_, part) => this.vector(condition, part));
    out.braced(`if (${this.lanes.all(parts.join(" & "))})`, () => this.block(then, mask));
    out.braced("else", () => this.block(otherwise, mask));
  }

  #branch(s: If, outer: Mask): void {
    for (const [block, sign] of [[s.then, ""], [s.otherwise, "~"]] as const) {
      if (block.length === 0) continue;
      const mask = this.newMask((part) =>
        both(outer && partOf(outer, part), sign + this.vector(s.condition, part))
      );
      this.scalar.out.braced(this.#testFor(block, mask, s.hint), () => this.block(block, mask));
    }
  }

  /** The head of an `if` that skips a branch which no lane takes, where that is needed or pays. */
  #testFor(block: Block, mask: string, hint: If["hint"]): string {
    if (hint === "rare") return `if (__builtin_expect(${this.#any(mask)}, 0))`;
    const needsALane = statementsIn(block).some((s) =>
      "access" in s || s.op === "report" || isLoop(s)
    );
    return needsALane || costOf(block) >= CHEAP_BRANCH ? `if (${this.#any(mask)})` : "";
  }

  #count(s: For, outer: Mask): void {
    const { scalar, lanes } = this;
    const mask = this.#maskFor(s, outer);
    const isShared = !this.#varies(s.counter);
    if (isShared) scalar.define(s.counter, scalar.value(s.begin), true);
    else this.#define(s.counter, (part) => this.vector(s.begin, part));
    scalar.out.braced("for (;;)", () => {
      this.#keepGoing(mask, (part) => {
        const inRange = `${this.vector(s.counter, part)} < ${this.vector(s.end, part)}`;
        return both(lanes.narrowMask("i32", inRange), s.stop && `~${this.vector(s.stop, part)}`);
      });
      this.block(s.body, mask);
      if (isShared) scalar.out.add(`${scalar.value(s.counter)}++;`);
      else this.#lines((part) => `${this.vector(s.counter, part)} -= ${partOf(mask, part)};`);
    });
  }

  #repeat(s: While, outer: Mask): void {
    const mask = this.#maskFor(s, outer);
    this.scalar.out.braced("for (;;)", () => {
      this.block(s.header, mask);
      this.#keepGoing(mask, (part) => this.vector(s.condition, part));
      this.block(s.body, mask);
    });
  }

  /** Drops the lanes that fail `test`, and leaves the loop with the last of them. */
  #keepGoing(mask: string, test: (part: number) => string): void {
    this.#lines((part) => `${partOf(mask, part)} &= ${test(part)};`);
    this.scalar.out.add(`if (!${this.#any(mask)}) break;`);
  }

  #access({ access }: MemoryStatement, mask: Mask, part: number): VectorAccess {
    return new VectorAccess(this, access, part, mask && partOf(mask, part));
  }

  #orAll(active: string | undefined): string {
    return active ?? this.lanes.splat("bool", "1");
  }

  /** The mask of a loop. A lane that has left it may hold rubbish in what only the loop reads. */
  #maskFor(loop: For | While, outer: Mask): string {
    const mask = this.newMask((part) => this.#orAll(outer && partOf(outer, part)));
    for (const variable of variablesOnlyReadIn(loop, this.scalar.code)) {
      this.#homes.set(variable, mask);
    }
    return mask;
  }

  #any(mask: string): string {
    return this.lanes.bits(
      Array.from({ length: this.parts }, (_, k) => partOf(mask, k)).join(" | "),
    );
  }

  #varies(value: Value | Variable): boolean {
    return this.strideOf(value) === VARYING;
  }

  #areUniform(...values: (Value | Variable | undefined)[]): boolean {
    return values.every((value) => !value || this.strideOf(value) === 0);
  }

  #define(value: Value | Variable, expression: (part: number) => string): void {
    const type = this.lanes.type(value.type);
    this.#lines((part) => `${type} ${this.vector(value, part)} = ${expression(part)};`);
  }

  #lines(line: (part: number) => string): void {
    for (let part = 0; part < this.parts; part++) this.scalar.out.add(line(part));
  }
}
