/** The three kinds of scalar that can be assigned, and the making of locals. */

import { extentOf, fixed } from "../../ir/layout.ts";
import type { Access, Value, Variable } from "../../ir/nodes.ts";
import type { AtomicOperator } from "../../ir/operators.ts";
import { isFloat, isUnsigned, type ScalarType } from "../../ir/scalar.ts";
import { opened } from "../from_host.ts";
import { isWithin } from "../hazards/estimates.ts";
import { wraparoundOfConstant } from "../hazards/wraparound.ts";
import {
  cast,
  choiceType,
  commonType,
  isLiteral,
  isWhole,
  refuse,
  select,
  typeOf,
  valueAs,
  widenedBy,
  wider,
} from "../semantics/numbers.ts";
import { lowBitsOf } from "../semantics/whole_floats.ts";
import type { ast } from "../source/syntax.ts";
import {
  isNumeric,
  leavesOf,
  list,
  literal,
  mapLeaves,
  type Numeric,
  type Place,
  type Scalar,
  scalar,
  tensor,
  type Term,
} from "../terms.ts";
import { atomicOperand } from "./atomic_operands.ts";
import type { LocalType } from "./inference.ts";
import type { Lowering, ParallelLoop } from "./lowering.ts";

/** How many of the values of a local the warnings look at. */
const MOST_NOTED = 8;

/** One component of an element of a field or array. */
export class Cell implements Place {
  readonly kind = "place";
  readonly isShared = true;
  readonly isLocal = false;
  readonly type: ScalarType;

  constructor(readonly cx: Lowering, readonly access: Access) {
    this.type = access.plane.type;
  }

  read(): Scalar {
    const { builder, hazards } = this.cx;
    const value = builder.load(this.#resolved(false));
    const { plane, indices } = this.access;
    if (indices.length > 0) {
      hazards.elements.set(value, () =>
        plane.axes.some((axis, k) => {
          const { range, isGuess } = hazards.estimates.of(indices[k]);
          return isGuess || !isWithin(range, [axis.start, axis.start + fixed(extentOf(axis)) - 1]);
        }));
    }
    return scalar(value);
  }

  write(value: Numeric): void {
    this.cx.builder.store(this.#resolved(true), valueAs(this.cx, value, this.type));
  }

  atomic(operator: AtomicOperator, value: Numeric): Scalar {
    const operand = atomicOperand(this.cx, operator, value, this.type);
    return scalar(this.cx.builder.atomic(operator, this.#resolved(true), operand));
  }

  #resolved(isWrite: boolean): Access {
    const { cx: { sparse, loop }, access } = this;
    const resolved = sparse.resolve(access, isWrite);
    if (!loop) return resolved;
    const ofSparse = resolved !== access && { element: access };
    return { ...resolved, source: { iteration: loop.indices, ...ofSparse } };
  }
}

class Local implements Place {
  readonly kind = "place";
  readonly isLocal = true;
  readonly type: ScalarType;
  readonly #variable: Variable;
  readonly #isWhole: boolean;
  readonly #home?: ParallelLoop;
  /** See `whole_floats.ts`. */
  readonly #lowBits?: Variable;
  /** What it has been given so far, for warnings. */
  readonly #written: Value[] = [];
  #wraps?: Scalar["wraps"];
  #wrapsAtDepth = 0;
  /** Whether its type is not that of its first value. */
  #isWidened = false;

  /** `inferred` is absent where the type was declared. `name` is for messages. */
  constructor(
    readonly cx: Lowering,
    readonly name: string,
    type: ScalarType,
    readonly inferred?: LocalType,
  ) {
    this.type = type;
    this.#variable = cx.builder.variable(type, name);
    this.#isWhole = inferred?.isWhole ?? false;
    this.#home = cx.loop;
    const keepsLowBits = inferred?.lowBits === "kept" && this.#isWhole && isFloat(type);
    if (keepsLowBits) this.#lowBits = cx.builder.variable("i32", name);
  }

  get isShared(): boolean {
    return this.cx.loop !== this.#home;
  }

  read(): Scalar {
    this.#note("read");
    const { builder, hazards } = this.cx;
    const value = builder.get(this.#variable);
    hazards.writes.noteRead(this);
    hazards.precision.noteRead(value, this.#written);
    const bits = this.#lowBits && builder.get(this.#lowBits);
    const exact = bits && { lowBits: () => bits, hasProduct: true };
    return { ...scalar(value, this.#isWhole), exact, wraps: this.#wraps };
  }

  write(value: Numeric): void {
    this.#note("write");
    this.#widenFor(value);
    if (this.inferred && isUnsigned(this.inferred.type) && isLiteral(value) && value.value < 0) {
      refuse(
        this.cx,
        `${this.name} is given both a ${this.inferred.type} and the negative ${value.value}. ` +
          "Cast one of them, so that both have one type.",
      );
    }
    const { cx, cx: { builder }, inferred } = this;
    const held = cast(cx, value, this.type);
    builder.set(this.#variable, held.value);
    if (inferred && held.exact) cx.inference.learnLowBits(inferred, "kept");
    if (this.#lowBits && isWhole(value)) builder.set(this.#lowBits, lowBitsOf(builder, value));

    // In straight code a new value replaces the old, as when `h = h | 0` follows a product.
    const replaces = builder.depth <= this.#wrapsAtDepth;
    const wraps = held.wraps ?? (inferred && wraparoundOfConstant(builder.at, value, this.type));
    if (wraps || replaces) [this.#wraps, this.#wrapsAtDepth] = [wraps, builder.depth];
    if (this.#written.length === 0) this.#isWidened = typeOf(cx, value) !== this.type;
    if (this.#written.length < MOST_NOTED) this.#written.push(held.value);
    if (held.value.op === "operation" && held.value.operator === "add") this.#noteSum();
  }

  /** `let s = 0` takes the type of what is added to it, and in `f16` a sum stalls at 2,048. */
  #noteSum(): void {
    if (this.type !== "f16" || !this.#isWidened) return;
    this.cx.hazards.precision.warnOfHalf(this.cx.builder.at, `so is the sum ${this.name}`);
  }

  atomic(operator: AtomicOperator, value: Numeric): Scalar {
    const { cx, cx: { builder } } = this;
    this.#note("atomic");
    this.#widenFor(value);
    if (this.inferred) cx.inference.learnLowBits(this.inferred, "impossible");
    if (operator === "add") this.#noteSum();
    // A stale run is thrown away, and need only get through.
    const fitting = cx.inference.isStale ? cast(cx, value, this.type) : value;
    const operand = atomicOperand(cx, operator, fitting, this.type);
    if (this.#written.length < MOST_NOTED) this.#written.push(operand);
    if (this.isShared) {
      return scalar(builder.update(operator, this.#variable, operand), this.#isWhole);
    }
    const old = builder.get(this.#variable);
    builder.set(this.#variable, builder.op(operator, old, operand));
    return scalar(old, this.#isWhole);
  }

  #widenFor(value: Numeric): void {
    const { cx, inferred } = this;
    if (inferred) cx.inference.learn(inferred, widenedBy(cx, inferred.type, value), isWhole(value));
  }

  #note(use: "read" | "write" | "atomic"): void {
    if (!this.isShared) return;
    const { uses } = this.cx.loop!;
    if ((uses.get(this.#variable) ?? use) !== use) {
      const { name } = this;
      refuse(
        this.cx,
        `${name} is declared outside this parallel loop, whose iterations would race to read and ` +
          `change it. Only update it (${name} += …, ${name} = Math.min(${name}, …), ti.atomicAdd) ` +
          "and read it after the loop, declare it inside, or write a serial loop.",
      );
    }
    uses.set(this.#variable, use);
  }
}

/** One of several scalars, picked by an index that only the run knows. Past the end is 0. */
export class Choice implements Place {
  readonly kind = "place";

  constructor(readonly cx: Lowering, readonly index: Value, readonly options: readonly Place[]) {}

  get type(): ScalarType {
    return this.options.map(({ type }) => type).reduce(wider);
  }

  get isShared(): boolean {
    return this.options[0].isShared;
  }

  get isLocal(): boolean {
    return this.options[0].isLocal;
  }

  read(): Scalar {
    return chosen(this.cx, this.index, this.options.map((option) => option.read()));
  }

  write(value: Numeric): void {
    this.#forChosen((option) => option.write(value));
  }

  atomic(operator: AtomicOperator, value: Numeric): Scalar {
    const { cx, cx: { builder } } = this;
    const old = builder.variable(this.type, "old");
    this.#forChosen((option) =>
      builder.set(old, valueAs(cx, option.atomic(operator, value), this.type))
    );
    return scalar(builder.get(old));
  }

  #forChosen(act: (option: Place) => void): void {
    const { builder } = this.cx;
    this.options.forEach((option, k) =>
      builder.if(builder.op("eq", this.index, k), () => act(option))
    );
  }
}

export function chosen(cx: Lowering, index: Value, options: readonly Numeric[]): Scalar {
  const type = choiceType(cx, options);
  const outside = cast(cx, literal(0), type);
  const result = options.reduceRight<Scalar>(
    (rest, option, k) =>
      cast(cx, select(cx, cx.builder.op("eq", index, k), cast(cx, option, type), rest), type),
    outside,
  );
  cx.hazards.elements.set(result.value, () => {
    const { range, isGuess } = cx.hazards.estimates.of(index);
    return isGuess || !isWithin(range, [0, options.length - 1]);
  });
  return result;
}

/** The locals and cells that a term's places stand for. */
export function placesIn(term: Term): Place[] {
  const within = (leaf: Numeric | Place): Place[] =>
    leaf instanceof Choice ? leaf.options.flatMap(within) : leaf.kind === "place" ? [leaf] : [];
  return leavesOf(term).flatMap(within);
}

/** The values that a term's places hold now. */
export function read(term: Term): Term {
  return mapLeaves(term, (leaf) => leaf.kind === "place" ? leaf.read() : leaf);
}

/** Locals, not yet assigned, in the shape of `model`. `node` identifies them between runs. */
export function localsLike(cx: Lowering, node: ast.Node, name: string, model: Term): Term {
  function group(numbers: readonly Numeric[]): Local[] {
    const guess = { type: commonType(cx, numbers), isWhole: numbers.every(isWhole) };
    const inferred = cx.inference.next(node, guess);
    return numbers.map(() => new Local(cx, name, inferred.type, inferred));
  }
  const term = opened(model);
  if (isNumeric(term)) return group([term])[0];
  if (term.kind === "tensor") return tensor(term.shape, group(term.items as Numeric[]));
  if (term.kind === "list") return list(term.items.map((item) => localsLike(cx, node, name, item)));
  if (term.kind !== "struct") return term;
  if (term.isDeclared) {
    return mapLeaves(term, (leaf) => new Local(cx, name, typeOf(cx, leaf as Numeric)));
  }
  const members = [...term.members].map(([key, m]) =>
    [key, localsLike(cx, node, name, m)] as const
  );
  return { kind: "struct", members: new Map(members) };
}
