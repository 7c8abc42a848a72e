import { simplified } from "./algebra.ts";
import { LANE_OPERATIONS, type LaneOperationKind } from "./lane_operations.ts";
import type { Size } from "./layout.ts";
import type {
  Access,
  Block,
  Counter,
  Get,
  If,
  LaneOperation,
  Message,
  Note,
  Operation,
  Origin,
  Statement,
  Value,
  Variable,
} from "./nodes.ts";
import { type AtomicOperator, type Operator, OPERATORS } from "./operators.ts";
import type { Datum, ScalarType } from "./scalar.ts";
import { constant, counter, FALSE, freshId, TRUE } from "./values.ts";

/** A value, or a constant that takes the type of the operands beside it. */
export type Operand = Value | Datum;

/** Appends statements to a block, folding what it can on the way. */
export class Builder {
  /** How many statements have been made, in all blocks. */
  size = 0;
  /** How many blocks are open. */
  depth = 0;
  #block: Statement[] = [];
  readonly #open = new Set([this.#block]);

  /** `at` is the origin that new statements get. */
  constructor(public at: Origin) {}

  emit<S extends Statement>(statement: S): S {
    this.size++;
    this.#block.push(statement);
    return statement;
  }

  /** Runs `build` with a new block as the current one, and gives that block. */
  collect(build: () => void): Block {
    const [outer, at] = [this.#block, this.at];
    const inner: Statement[] = this.#block = [];
    this.depth++;
    this.#open.add(inner);
    build();
    this.#open.delete(inner);
    this.depth--;
    [this.#block, this.at] = [outer, at];
    return inner;
  }

  /** Returns a test of whether the current block is still open, so that its values are in scope. */
  visibility(): () => boolean {
    const block = this.#block;
    return () => this.#open.has(block);
  }

  /** Returns a test to call later: whether the builder is in this block, or in one around it. */
  containment(): () => boolean {
    const blocks = new Set(this.#open);
    return () => blocks.has(this.#block);
  }

  /** Runs `build` at the end of the outermost open block in which all of `values` are in scope. */
  hoisted(values: readonly Value[], build: () => void): void {
    const current = this.#block;
    const unseen = new Set<object>(
      values.filter(({ op }) => op !== "constant" && op !== "argument"),
    );
    // Skips the builder's initial block, which only holds what is emitted outside any `collect`.
    for (const block of [...this.#open].slice(1)) {
      for (const statement of block) unseen.delete(statement);
      this.#block = block;
      if (unseen.size === 0) break;
    }
    build();
    this.#block = current;
  }

  /** Like `collect`, for a block that computes something. */
  compute<T>(build: () => T): [Block, T] {
    let result: T;
    const block = this.collect(() => result = build());
    return [block, result!];
  }

  /** Runs `build` in the current block, and gives what it has added there. */
  capture<T>(build: () => T): [Block, T] {
    const start = this.#block.length;
    const result = build();
    return [this.#block.slice(start), result];
  }

  splice(block: Block): void {
    for (const statement of block) this.#block.push(statement);
  }

  operation(operator: Operator, operands: readonly Value[], type: ScalarType): Value {
    if (operands.some(({ isVector }) => isVector)) {
      return this.emit(
        this.#operation(operator, operands.map((operand) => this.splat(operand)), type, true),
      );
    }
    const swap = OPERATORS[operator].commutes && operands[0].op === "constant";
    const ordered = swap ? [operands[1], operands[0]] : operands;
    return simplified(this, operator, ordered, type) ??
      this.define(this.#operation(operator, ordered, type, false));
  }

  /** Every pass copies every operation, so this avoids the cost of spreading `#typed`. */
  #operation(
    operator: Operator,
    operands: readonly Value[],
    type: ScalarType,
    isVector: boolean,
  ): Operation {
    return {
      op: "operation",
      id: freshId(),
      type,
      isVector,
      at: this.at,
      name: undefined,
      operator,
      operands,
    };
  }

  /** Every operation that does not fold passes here, so that a pass can offer a better one. */
  protected define(operation: Operation): Value {
    return this.emit(operation);
  }

  op(operator: Operator, ...operands: Operand[]): Value {
    const values = withOneType(operands);
    const type = OPERATORS[operator].gives === "bool" ? "bool" : values[0].type;
    return this.operation(operator, values, type);
  }

  select(test: Value, yes: Operand, no: Operand): Value {
    const values = withOneType([yes, no]);
    return this.operation("select", [test, ...values], values[0].type);
  }

  cast(value: Value, type: ScalarType): Value {
    return this.operation("cast", [value], type);
  }

  bitcast(value: Value, type: ScalarType): Value {
    return this.operation("bitcast", [value], type);
  }

  not(value: Value): Value {
    return this.op("not", value);
  }

  and(...tests: Value[]): Value {
    return tests.reduce((all, test) => this.op("and", all, test), TRUE);
  }

  or(...tests: Value[]): Value {
    return tests.reduce((any, test) => this.op("or", any, test), FALSE);
  }

  laneOperation(
    kind: LaneOperationKind,
    operands: readonly Operand[] = [],
    { operator, cell }: Pick<LaneOperation, "operator" | "cell"> = {},
  ): Value {
    const values = operands.map((operand) => asValue(operand, "i32"));
    const [shape, type] = LANE_OPERATIONS[kind].gives;
    const isVector = shape === "as operand" ? values[0].isVector : shape === "vector";
    const typed = this.#typed(type === "lane" ? values[0].type : type, isVector);
    return this.emit({ op: "laneOperation", ...typed, kind, operands: values, operator, cell });
  }

  /** The value as a vector, if it is not one already. */
  splat(value: Value): Value {
    return value.isVector ? value : this.laneOperation("splat", [value]);
  }

  reduce(operator: AtomicOperator, vector: Value): Value {
    return this.laneOperation("reduce", [vector], { operator });
  }

  sizeValue(size: Size): Value {
    if (typeof size === "number") return constant("i32", size);
    if ("op" in size) return size;
    const factors = size.map((part) => this.sizeValue(part));
    return factors.reduce((product, part) => this.op("mul", product, part), constant("i32", 1));
  }

  variable(type: ScalarType, name?: string, initial?: Operand): Variable {
    const variable = this.emit<Variable>({ op: "variable", ...this.#typed(type), name });
    if (initial !== undefined) this.set(variable, initial);
    return variable;
  }

  /** A variable that may take its values in any order. */
  accumulator(type: ScalarType, name: string | undefined, identity: Datum): Variable {
    const variable = this.emit<Variable>({
      op: "variable",
      ...this.#typed(type),
      name,
      isUnordered: true,
    });
    this.set(variable, identity);
    return variable;
  }

  vectorVariable(type: ScalarType, name?: string, initial?: Value): Variable {
    const variable = this.emit<Variable>({ op: "variable", ...this.#typed(type, true), name });
    if (initial) this.set(variable, this.splat(initial));
    return variable;
  }

  get(variable: Variable): Value {
    const { type, isVector, name } = variable;
    return this.emit({ op: "get", id: freshId(), type, isVector, at: this.at, name, variable });
  }

  set(variable: Variable, value: Operand): void {
    this.emit({ op: "set", at: this.at, variable, value: asValue(value, variable.type) });
  }

  array(type: ScalarType, name: string | undefined, length: number, isVector?: boolean): Variable {
    // Each item counts as one statement, so that the limit on size also bounds a task's stack.
    this.size += length;
    return this.emit({ op: "variable", ...this.#typed(type, isVector), name, length });
  }

  getItem(variable: Variable, index: Value, mask?: Value): Value {
    const typed = this.#typed(variable.type, variable.isVector || index.isVector);
    return this.emit({ op: "getItem", ...typed, name: variable.name, variable, index, mask });
  }

  setItem(variable: Variable, index: Value, value: Value, mask?: Value): void {
    this.emit({ op: "setItem", at: this.at, variable, index, value, mask });
  }

  update(operator: AtomicOperator, variable: Variable, value: Value, index?: Value): Value {
    const typed = this.#typed(value.type);
    return this.emit({ op: "update", ...typed, operator, variable, index, value });
  }

  load(access: Access, type: ScalarType = access.plane.type): Value {
    const isVector = access.indices[0]?.isVector;
    return this.emit({ op: "load", id: freshId(), type, isVector, at: this.at, access });
  }

  store(access: Access, value: Value): void {
    this.emit({ op: "store", at: this.at, access, value });
  }

  atomic(operator: AtomicOperator, access: Access, value: Value): Value {
    const typed = this.#typed(value.type, value.isVector);
    return this.emit({ op: "atomic", ...typed, operator, access, value });
  }

  exchange(access: Access, expected: Value, value: Value): Value {
    const typed = this.#typed("bool", value.isVector);
    return this.emit({ op: "exchange", ...typed, access, expected, value });
  }

  accumulate(access: Access, values: readonly Value[]): void {
    this.emit({ op: "accumulate", at: this.at, access, values });
  }

  storeQuad(access: Access, values: readonly Value[]): void {
    this.emit({ op: "storeQuad", at: this.at, access, values });
  }

  /** Reports the text made by joining `parts`, and the note that `choice` picks, if given. */
  report(
    level: Message["level"],
    parts: readonly (string | Value)[],
    [notes, choice]: [notes?: readonly Note[], choice?: Value] = [],
  ): void {
    const pieces = [""];
    const values: Value[] = [];
    for (const part of parts) {
      if (typeof part === "string") pieces[pieces.length - 1] += part;
      else {
        values.push(part);
        pieces.push("");
      }
    }
    if (choice) values.push(choice);
    const message = { at: this.at, level, pieces, notes, types: values.map(({ type }) => type) };
    this.emit({ op: "report", at: this.at, message, values });
  }

  failIf(wrong: Value, ...parts: (string | Value)[]): void {
    this.rarely(wrong, () => this.report("failure", parts));
  }

  /** Builds only the branch that runs when `condition` is a constant. */
  if(condition: Value, then: () => void, otherwise: () => void = () => {}): void {
    if (condition.op === "constant") return condition.value ? then() : otherwise();
    this.branch(condition, this.collect(then), this.collect(otherwise));
  }

  /** `if`, for a condition that seldom holds. */
  rarely(condition: Value, then: () => void): void {
    if (condition.op === "constant") return this.if(condition, then);
    this.branch(condition, this.collect(then), [], "rare");
  }

  branch(condition: Value, then: Block, otherwise: Block, hint?: If["hint"]): void {
    if (then.length + otherwise.length === 0) return;
    this.emit({ op: "if", at: this.at, condition, then, otherwise, hint });
  }

  for(
    begin: Value,
    end: Value,
    body: (counter: Counter) => void,
    stop?: Variable,
    runsInLanes?: boolean,
  ): void {
    const index = counter();
    const block = this.collect(() => body(index));
    this.emit({
      op: "for",
      at: this.at,
      counter: index,
      begin,
      end,
      stop,
      body: block,
      runsInLanes,
    });
  }

  while(test: () => Value, body: () => void): void {
    const [header, condition] = this.compute(test);
    this.emit({ op: "while", at: this.at, header, condition, body: this.collect(body) });
  }

  forLanes(mask: Value | undefined, body: (lane: Counter) => void): void {
    const lane = counter("lane");
    const block = this.collect(() => body(lane));
    this.emit({ op: "forLanes", at: this.at, counter: lane, mask, body: block });
  }

  parallel(
    extents: readonly Value[],
    body: (counters: Counter[]) => void,
    prologue: Block = [],
  ): void {
    const counters = extents.map(() => counter());
    const block = this.collect(() => body(counters));
    const plain = { accumulators: [], epilogue: [], privates: [] };
    this.emit({ op: "parallel", at: this.at, prologue, counters, extents, body: block, ...plain });
  }

  #typed(
    type: ScalarType,
    isVector: boolean = false,
  ): Pick<Get, "id" | "type" | "isVector" | "at"> {
    return { id: freshId(), type, isVector, at: this.at };
  }
}

function asValue(operand: Operand, type: ScalarType): Value {
  return typeof operand === "object" ? operand : constant(type, operand);
}

function withOneType(operands: Operand[]): Value[] {
  const type = operands.find((operand) => typeof operand === "object")?.type ?? "i32";
  return operands.map((operand) => asValue(operand, type));
}
