/** Local variables. Each number in one is a variable of the IR, or an item of a local array. */

import type { Value, Variable } from "../../ir/nodes.ts";
import type { AtomicOperator } from "../../ir/operators.ts";
import { isFloat, isUnsigned, type ScalarType } from "../../ir/scalar.ts";
import { opened } from "../from_host.ts";
import { wraparoundOfSign } from "../hazards/wraparound.ts";
import {
  cast,
  commonType,
  isLiteral,
  isWhole,
  refuse,
  typeOf,
  widenedBy,
} from "../semantics/numbers.ts";
import { lowBitsOf } from "../semantics/whole_floats.ts";
import type { ast } from "../source/syntax.ts";
import {
  isNumeric,
  leavesOf,
  list,
  mapLeaves,
  type Numeric,
  type Place,
  type Scalar,
  scalar,
  tensor,
  type Term,
  type Wraparound,
} from "../terms.ts";
import {
  type Address,
  declareArray,
  MOST_SELECTS,
  readAt,
  updateAt,
  writeAt,
} from "./addresses.ts";
import { atomicOperand } from "./atomic_operands.ts";
import type { LocalType, Placement } from "./inference.ts";
import type { Lowering, ParallelLoop } from "./lowering.ts";

/** How many of the values assigned to a local are kept for the warnings. */
const MOST_NOTED = 8;

export type Use = "read" | "write" | "atomic";

export class Local implements Place {
  readonly kind = "place";
  readonly isLocal = true;
  readonly type: ScalarType;
  readonly isWhole: boolean;
  /** The placements of the long vectors and arrays that it is part of, innermost first. */
  readonly placements: Placement[] = [];
  /** One of these two is set, once it has been declared. */
  address?: Address;
  #variable?: Variable;
  readonly #home?: ParallelLoop;
  /** See `whole_floats.ts`. For an item of an array, this is a second array with the same layout. */
  lowBits?: Variable;
  /** The first values that were assigned to it, for warnings. */
  readonly #written: Value[] = [];
  /** A value that may have wrapped, and a test of whether a write would now replace it for sure. */
  #wrapped?: { wraps: Wraparound; isReplaced: () => boolean };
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
    this.isWhole = inferred?.isWhole ?? false;
    this.#home = cx.loop;
  }

  declareVariable(): void {
    const { cx: { builder }, type, name } = this;
    this.#variable = builder.variable(type, name);
    if (keepLowBits([this])) this.lowBits = builder.variable("i32", name);
  }

  /**
   * Records a use for type inference and the warnings, and refuses one that races. It emits no IR.
   */
  noteUse(use: Use, value?: Numeric): void {
    const { cx, inferred } = this;
    this.#refuseRaces(use);
    if (!value) return cx.hazards.writes.noteRead(this);
    if (inferred) cx.inference.learn(inferred, widenedBy(cx, inferred.type, value), isWhole(value));
  }

  get isShared(): boolean {
    return this.cx.loop !== this.#home;
  }

  /** Given an `address`, `read`, `write` and `atomic` act on that item of the array instead. */
  read(address: Address | undefined = this.address): Scalar {
    this.noteUse("read");
    const { hazards } = this.cx;
    const value = this.#get(address);
    hazards.precision.noteRead(value, this.#written);
    const [first, second] = this.#written;
    if (first?.op === "constant" && !second && this.type === "i32") {
      hazards.estimates.noteRead(value, first);
    }
    const bits = this.lowBits && this.#get(address, this.lowBits);
    const exact = bits && { lowBits: () => bits, hasProduct: true };
    return { ...scalar(value, this.isWhole), exact, wraps: this.#wrapped?.wraps };
  }

  write(value: Numeric, address: Address | undefined = this.address): void {
    this.noteUse("write", value);
    if (this.inferred && isUnsigned(this.inferred.type) && isLiteral(value) && value.value < 0) {
      refuse(
        this.cx,
        `${this.name} is given both a ${this.inferred.type} and the negative ${value.value}. ` +
          "Cast one of them, so that both have one type.",
      );
    }
    const { cx, cx: { builder }, inferred } = this;
    const held = cast(cx, value, this.type);
    this.#set(address, held.value);
    if (inferred && held.exact) cx.inference.learnLowBits(inferred, "kept");
    if (this.lowBits && isWhole(value)) this.#set(address, lowBitsOf(builder, value), this.lowBits);

    // A value that has been overwritten needs no warning, as when `h = h | 0` follows a product.
    if (this.#wrapped?.isReplaced()) this.#wrapped = undefined;
    this.#noteWraparound(held.wraps);
    if (this.#written.length === 0) this.#isWidened = typeOf(cx, value) !== this.type;
    if (this.#written.length < MOST_NOTED) this.#written.push(held.value);
    if (held.value.op === "operation" && held.value.operator === "add") this.#noteSum();
  }

  #noteWraparound(wraps?: Wraparound): void {
    if (wraps) this.#wrapped = { wraps, isReplaced: this.cx.builder.containment() };
  }

  /** `let s = 0` takes the type of what is added to it, and in `f16` a sum stalls at 2,048. */
  #noteSum(): void {
    if (this.type !== "f16" || !this.#isWidened) return;
    this.cx.hazards.precision.warnOfHalf(this.cx.builder.at, `so is the sum ${this.name}`);
  }

  atomic(
    operator: AtomicOperator,
    value: Numeric,
    address: Address | undefined = this.address,
  ): Scalar {
    const { cx, cx: { builder } } = this;
    this.noteUse("atomic", value);
    if (this.inferred) cx.inference.learnLowBits(this.inferred, "impossible");
    // An atomic cannot update low bits, so lower again without them, for the whole of its array.
    if (this.lowBits) cx.inference.isStale = true;
    if (operator === "add") this.#noteSum();
    const keepsSign = operator === "min" || operator === "add" && !isLiteral(value);
    if (keepsSign) this.#noteWraparound(wraparoundOfSign(cx.hazards, value, this.type));
    // If lowering must run again, this IR is thrown away, so cast the value to avoid a refusal.
    const fitting = cx.inference.isStale ? cast(cx, value, this.type) : value;
    const operand = atomicOperand(cx, operator, fitting, this.type);
    if (this.#written.length < MOST_NOTED) this.#written.push(operand);
    if (this.isShared) return scalar(this.#update(address, operator, operand), this.isWhole);
    const old = this.#get(address);
    this.#set(address, builder.op(operator, old, operand));
    return scalar(old, this.isWhole);
  }

  #get(address?: Address, memory = address?.memory ?? this.#variable!): Value {
    const { builder } = this.cx;
    return address ? readAt(builder, { ...address, memory }) : builder.get(memory as Variable);
  }

  #set(
    address: Address | undefined,
    value: Value,
    memory = address?.memory ?? this.#variable!,
  ): void {
    const { builder } = this.cx;
    if (address) writeAt(builder, { ...address, memory }, value);
    else builder.set(memory as Variable, value);
  }

  #update(address: Address | undefined, operator: AtomicOperator, value: Value): Value {
    const { builder } = this.cx;
    return address
      ? updateAt(builder, address, operator, value)
      : builder.update(operator, this.#variable!, value);
  }

  #refuseRaces(use: Use): void {
    if (!this.isShared) return;
    const { uses } = this.cx.loop!;
    if ((uses.get(this) ?? use) !== use) {
      const { name } = this;
      refuse(
        this.cx,
        `${name} is declared outside this parallel loop, whose iterations would race to read and ` +
          `change it. Only update it (${name} += …, ${name} = Math.min(${name}, …), ti.atomicAdd) ` +
          "and read it after the loop, declare it inside, or write a serial loop.",
      );
    }
    uses.set(this, use);
  }
}

/**
 * Declares unassigned locals in the shape of `model`. `node` identifies them when lowering reruns.
 */
export function localsLike(cx: Lowering, node: ast.Node, name: string, model: Term): Term {
  const term = undeclaredLike(cx, node, name, model);
  const byArray = Map.groupBy(
    localsIn(term),
    ({ placements }) => placements.findLast(({ isInMemory }) => isInMemory),
  );
  for (const [placement, locals] of byArray) {
    if (placement) declareArrays(cx, name, locals);
    else for (const local of locals) local.declareVariable();
  }
  return term;
}

const localsIn = (term: Term): Local[] => leavesOf(term).filter((leaf) => leaf instanceof Local);

/** One array for each type among them. */
function declareArrays(cx: Lowering, name: string, locals: readonly Local[]): void {
  for (const [type, items] of Map.groupBy(locals, ({ type }) => type)) {
    const addresses = declareArray(cx.builder, type, name, items.length);
    items.forEach((item, k) => item.address = addresses[k]);
    if (!keepLowBits(items)) continue;
    const [{ memory }] = declareArray(cx.builder, "i32", name, items.length);
    for (const item of items) item.lowBits = memory as Variable;
  }
}

function keepLowBits(locals: readonly Local[]): boolean {
  return locals.some(({ inferred }) => inferred?.lowBits === "kept") &&
    locals.every(({ type, isWhole, inferred }) =>
      isFloat(type) && isWhole && inferred?.lowBits !== "impossible"
    );
}

function undeclaredLike(cx: Lowering, node: ast.Node, name: string, model: Term): Term {
  function placed(term: Term): Term {
    const locals = localsIn(term);
    if (locals.length <= MOST_SELECTS) return term;
    const placement = cx.inference.placementOf(node);
    for (const { placements } of locals) placements.push(placement);
    return term;
  }
  function declared(term: Term): Term {
    if (term.kind === "struct") {
      const members = [...term.members].map(([key, member]) => [key, declared(member)] as const);
      return { ...term, members: new Map(members) };
    }
    return placed(mapLeaves(term, (leaf) => new Local(cx, name, typeOf(cx, leaf as Numeric))));
  }
  function group(numbers: readonly Numeric[]): Local[] {
    const guess = { type: commonType(cx, numbers), isWhole: numbers.every(isWhole) };
    const inferred = cx.inference.next(node, guess);
    return numbers.map(() => new Local(cx, name, inferred.type, inferred));
  }
  const term = opened(model);
  if (isNumeric(term)) return group([term])[0];
  if (term.kind === "tensor") return placed(tensor(term.shape, group(term.items as Numeric[])));
  if (term.kind === "list") {
    return placed(list(term.items.map((item) => undeclaredLike(cx, node, name, item))));
  }
  if (term.kind !== "struct") return term;
  if (term.isDeclared) return declared(term);
  const members = [...term.members].map(([key, m]) =>
    [key, undeclaredLike(cx, node, name, m)] as const
  );
  return { kind: "struct", members: new Map(members) };
}
