/** The three kinds of scalar that can be assigned, and the making of locals. */

import type { Access, Value, Variable } from "../../ir/nodes.ts";
import type { AtomicOperator } from "../../ir/operators.ts";
import { isFloat, isSigned, isUnsigned, type ScalarType } from "../../ir/scalar.ts";
import { opened } from "../from_host.ts";
import { maximum } from "../semantics/arithmetic.ts";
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
import type { ast } from "../source/syntax.ts";
import {
  isNumeric,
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
import type { LocalType } from "./inference.ts";
import type { Lowering, ParallelLoop } from "./lowering.ts";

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
    return scalar(this.cx.builder.load(this.cx.sparse.resolve(this.access, false)));
  }

  write(value: Numeric): void {
    const { builder, sparse } = this.cx;
    builder.store(sparse.resolve(this.access, true), valueAs(this.cx, value, this.type));
  }

  atomic(operator: AtomicOperator, value: Numeric): Scalar {
    const operand = atomicOperand(this.cx, operator, value, this.type);
    const { builder, sparse } = this.cx;
    return scalar(builder.atomic(operator, sparse.resolve(this.access, true), operand));
  }
}

function atomicOperand(
  cx: Lowering,
  operator: AtomicOperator,
  value: Numeric,
  type: ScalarType,
): Value {
  const isLogic = operator === "and" || operator === "or" || operator === "xor";
  if (isLogic ? isFloat(type) : type === "bool") {
    refuse(cx, `There is no atomic ${operator} on ${type}. Use an integer type.`);
  }
  if (operator === "add" && !isFloat(type) && !isWhole(value)) {
    refuse(
      cx,
      `This adds a float to ${type} atomically, where the sum cannot be truncated afterwards. ` +
        `Convert what is added first: ti.${type}(…).`,
    );
  }
  // A negative number must not wrap round to be the greatest.
  const isBelow = operator === "max" && isUnsigned(type) && isSigned(typeOf(cx, value));
  return valueAs(cx, isBelow ? maximum(cx, value, literal(0)) : value, type);
}

class Local implements Place {
  readonly kind = "place";
  readonly isLocal = true;
  readonly type: ScalarType;
  readonly #variable: Variable;
  readonly #isWhole: boolean;
  readonly #home?: ParallelLoop;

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
  }

  get isShared(): boolean {
    return this.cx.loop !== this.#home;
  }

  read(): Scalar {
    this.#note("read");
    return scalar(this.cx.builder.get(this.#variable), this.#isWhole);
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
    this.cx.builder.set(this.#variable, valueAs(this.cx, value, this.type));
  }

  atomic(operator: AtomicOperator, value: Numeric): Scalar {
    const { cx, cx: { builder } } = this;
    this.#note("atomic");
    this.#widenFor(value);
    // A stale run is thrown away, and need only get through.
    const fitting = cx.inference.isStale ? cast(cx, value, this.type) : value;
    const operand = atomicOperand(cx, operator, fitting, this.type);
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
  return options.reduceRight<Scalar>(
    (rest, option, k) =>
      cast(cx, select(cx, cx.builder.op("eq", index, k), cast(cx, option, type), rest), type),
    outside,
  );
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
