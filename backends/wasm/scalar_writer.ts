/** Writes the scalar statements of one function. Each value lives in locals until its last use. */

import type { Buffer } from "../../ir/layout.ts";
import {
  type Access,
  type Atomic,
  type Block,
  type Exchange,
  type For,
  type Operation,
  type PrivateCopy,
  type Statement,
  unexpected,
  unhandled,
  type Value,
  type Variable,
} from "../../ir/nodes.ts";
import { bytesOf, type ScalarType } from "../../ir/scalar.ts";
import { operandsOf, statementsIn, variablesOf } from "../../ir/walk.ts";
import { exchangeCell, loadCell, storeCell, updateCell } from "./cells.ts";
import {
  access,
  at,
  choose,
  type Code,
  i32,
  op,
  type Place,
  repeat,
  type ValueType,
  when,
} from "./instructions.ts";
import { RESERVED_BYTES, WORKER } from "./interface.ts";
import type { Local, Locals, Module } from "./module.ts";
import {
  cast,
  type Context,
  literal,
  scalarExpression,
  valueTypeOf,
} from "./scalar_expressions.ts";

/** What the functions of one kernel share. */
export interface KernelContext {
  readonly module: Module;
  readonly slotOf: (buffer: Buffer) => number;
  /** The most memory that the local arrays of any of them take. */
  stackBytes: number;
}

type Named = Value | Variable;

const SLOT_BYTES = 8;
/** A longer array is cleared by `memory.fill`, which is a call into the engine. */
const MOST_CLEARED_INLINE = 512;

export class ScalarWriter {
  /** What runs once, at the start of the function. */
  readonly entry: Code[] = [];
  readonly #hoisted = new Map<unknown, Code>();
  readonly #held = new Map<Named, readonly Local[]>();
  readonly #arrays = new Map<Variable, number>();
  #stackBytes = 0;
  #code: Code[] = [];
  #temporaries: Local[] = [];

  /** `slots` and `worker` are the function's first parameters. */
  constructor(
    readonly context: KernelContext,
    readonly locals: Locals,
    readonly slots: Local,
    readonly worker: Local,
    readonly copies: readonly PrivateCopy[] = [],
  ) {}

  emit(...code: Code[]): void {
    this.#code.push(code);
  }

  collect(write: () => void): Code {
    const outer = this.#code;
    const inner = this.#code = [];
    write();
    this.#code = outer;
    return inner;
  }

  /** Writes statements whose values stay in scope for the rest of the function. */
  preamble(block: Block): void {
    for (const s of block) this.#withTemporaries(s);
  }

  block(block: Block): Code {
    return this.#inScope(block, () => this.collect(() => this.#write(block)));
  }

  scalar(value: Value): Code {
    if (value.op === "constant") return literal(value);
    if (value.op !== "argument") return this.localsOf(value)[0].get;
    return this.hoisted(
      value,
      valueTypeOf(value.type),
      () => loadCell(value.type, at(this.slots.get, SLOT_BYTES * value.slot)),
    );
  }

  localsOf(value: Named): readonly Local[] {
    return this.#held.get(value)!;
  }

  /** Puts the parts of a value in locals of its own. */
  define(value: Named, ...parts: Code[]): void {
    const type = value.isVector ? "v128" : valueTypeOf(value.type);
    if (!this.#held.has(value)) this.#held.set(value, parts.map(() => this.locals.take(type)));
    this.emit(this.localsOf(value).map((local, k) => local.set(parts[k])));
  }

  /** Keeps a value in a local until the current statement ends. */
  hold(type: ValueType, value: Code): Code {
    const local = this.locals.take(type);
    this.#temporaries.push(local);
    this.emit(local.set(value));
    return local.get;
  }

  /** A value that is computed once, at the start of the function. */
  hoisted(key: unknown, type: ValueType, compute: () => Code): Code {
    if (!this.#hoisted.has(key)) {
      const [value, local] = [compute(), this.locals.fresh(type)];
      this.entry.push(local.set(value));
      this.#hoisted.set(key, local.get);
    }
    return this.#hoisted.get(key)!;
  }

  ofWorker(offset: number): Code {
    return this.hoisted(
      `worker ${offset}`,
      "i32",
      () => loadCell("i32", at(this.worker.get, offset)),
    );
  }

  protected statement(s: Statement): void {
    switch (s.op) {
      case "operation":
        return this.define(s, this.#operation(s));
      case "variable":
        return s.length
          ? this.#declareArray(s)
          : this.define(s, literal({ type: s.type, value: 0 }));
      case "get":
        return this.define(s, ...this.localsOf(s.variable).map(({ get }) => get));
      case "set":
        return this.define(s.variable, this.scalar(s.value));
      case "getItem":
        return this.define(s, loadCell(s.type, this.itemPlace(s.variable, this.scalar(s.index))));
      case "setItem":
        return this.emit(
          storeCell(
            s.value.type,
            this.itemPlace(s.variable, this.scalar(s.index)),
            this.scalar(s.value),
          ),
        );
      case "load":
        return this.#guardedValue(s, loadCell(s.access.plane.type, this.#place(s.access)));
      case "store": {
        const { guard, plane } = s.access;
        const store = storeCell(plane.type, this.#place(s.access), this.scalar(s.value));
        return this.emit(guard ? when(this.scalar(guard), store) : store);
      }
      case "atomic":
      case "exchange":
        return this.#guardedValue(
          s,
          this.indivisibly(s, this.#place(s.access), (value) => this.scalar(value)),
        );
      case "if":
        return this.emit(
          when(
            this.scalar(s.condition),
            this.block(s.then),
            s.otherwise.length > 0 ? this.block(s.otherwise) : undefined,
          ),
        );
      case "for":
        return this.#for(s);
      case "while":
        return this.#inScope(s.header, () => {
          const header = this.collect(() => this.preamble(s.header));
          this.emit(repeat(header, this.scalar(s.condition), this.block(s.body)));
        });
      // WebAssembly has no such instruction.
      case "prefetch":
        return;
      case "laneOperation":
      case "forLanes":
      case "accumulate":
      case "storeQuad":
      case "report":
      case "update":
      case "serial":
      case "parallel":
        return unexpected(s);
      default:
        return unhandled(s);
    }
  }

  /** Runs `body` for each value of `counter`, from the one that it has up to `end`. */
  countTo(counter: Value, end: Code, body: Code, stop?: Variable): void {
    const [index] = this.localsOf(counter);
    const isBelow = op("i32.lt_s", index.get, end);
    const test = stop ? op("i32.and", isBelow, op("i32.eqz", this.localsOf(stop)[0].get)) : isBelow;
    this.emit(repeat([], test, [body, index.set(op("i32.add", index.get, i32(1)))]));
  }

  /** The address of a plane's buffer or private copy, and the offset of an access's cells from it. */
  protected baseOf({ plane: { buffer, type }, offset = 0, copy }: Access): Place {
    const [key, start] = copy
      ? [copy, at(this.worker.get, WORKER.privates + 4 * this.copies.indexOf(copy))]
      : [buffer, at(this.slots.get, SLOT_BYTES * this.context.slotOf(buffer))];
    const base = this.hoisted(key, "i32", () => loadCell("i32", start));
    return at(base, (offset - (copy?.start ?? 0)) * bytesOf(type));
  }

  /** The cell at `index`, and `further` cells on. An index may be negative, so only a small offset stays apart. */
  protected placeOf(cell: Access, index: Code, further: number = 0): Place {
    const { address, offset } = this.baseOf(cell);
    const size = bytesOf(cell.plane.type);
    const [scaled, bytes] = [op("i32.shl", index, i32(Math.log2(size))), offset + further * size];
    const sum = op("i32.add", address, scaled);
    return bytes >= 0 && bytes < RESERVED_BYTES / 2
      ? at(sum, bytes)
      : at(op("i32.add", sum, i32(bytes)));
  }

  protected itemPlace(array: Variable, index: Code): Place {
    const scaled = op("i32.shl", index, i32(Math.log2(this.itemBytes(array))));
    return at(op("i32.add", this.ofWorker(WORKER.stack), scaled), this.#arrays.get(array)!);
  }

  protected itemBytes({ type }: Variable): number {
    return bytesOf(type);
  }

  /** An atomic or an exchange on one cell. `operand` gives the scalar for each of its values. */
  protected indivisibly(s: Atomic | Exchange, place: Place, operand: (value: Value) => Code): Code {
    const { plane: { type }, copy } = s.access;
    const shared = this.ofWorker(copy ? WORKER.contended : WORKER.shared);
    if (s.op === "exchange") {
      return exchangeCell(type, place, operand(s.expected), operand(s.value), shared);
    }
    const value = cast(operand(s.value), s.type, type);
    return cast(
      updateCell(this.context.module, s.operator, type, place, value, shared),
      type,
      s.type,
    );
  }

  protected contextOf(
    { operator, operands, type: result }: Operation,
    last: Value = operands.at(-1)!,
  ): Context {
    const constant = last.op === "constant" ? Number(last.value) : undefined;
    return { module: this.context.module, operator, type: last.type, result, constant };
  }

  /** Values that a statement reads without naming them itself. */
  protected impliedBy(_value: Value): readonly Value[] {
    return [];
  }

  #operation(s: Operation): Code {
    return scalarExpression(s.operands.map((operand) => this.scalar(operand)), this.contextOf(s));
  }

  #place(cell: Access): Place {
    return this.placeOf(cell, this.scalar(cell.indices[0]));
  }

  #guardedValue(s: Value & { type: ScalarType; access: Access }, value: Code): void {
    const { type, access: { guard } } = s;
    this.define(
      s,
      guard
        ? choose(valueTypeOf(type), this.scalar(guard), value, literal({ type, value: 0 }))
        : value,
    );
  }

  #for(s: For): void {
    this.define(s.counter, this.scalar(s.begin));
    this.countTo(s.counter, this.scalar(s.end), this.block(s.body), s.stop);
    this.#release(s.counter);
  }

  #declareArray(array: Variable): void {
    const bytes = Math.ceil(array.length! * this.itemBytes(array) / 16) * 16;
    const [stack, start] = [this.ofWorker(WORKER.stack), this.#stackBytes];
    this.#arrays.set(array, start);
    this.context.stackBytes = Math.max(this.context.stackBytes, this.#stackBytes += bytes);
    if (bytes > MOST_CLEARED_INLINE) {
      return this.emit(op("memory.fill", op("i32.add", stack, i32(start)), i32(0), i32(bytes)), 0);
    }
    const zeros = op("i32x4.splat", i32(0));
    for (let k = 0; k < bytes; k += 16) {
      this.emit(access("v128.store", at(stack, start + k), zeros));
    }
  }

  /** Writes the statements of a block, and frees each value's locals after its last use. */
  #write(block: Block): void {
    const own = new Set<Statement | Named>(block);
    const lastUses = new Map<Named, number>();
    block.forEach((s, k) => {
      if ("id" in s) lastUses.set(s, k);
      for (const inner of statementsIn([s])) {
        const operands = operandsOf(inner);
        const implied = operands.flatMap((operand) => this.impliedBy(operand));
        for (const used of [...operands, ...implied, ...variablesOf(inner)]) {
          if (own.has(used)) lastUses.set(used, k);
        }
      }
    });
    const dying = Map.groupBy(lastUses, ([, k]) => k);
    block.forEach((s, k) => {
      this.#withTemporaries(s);
      for (const [value] of dying.get(k) ?? []) this.#release(value);
    });
  }

  #withTemporaries(s: Statement): void {
    const outer = this.#temporaries;
    this.#temporaries = [];
    this.statement(s);
    this.locals.release(this.#temporaries);
    this.#temporaries = outer;
  }

  /** Afterwards frees what `block` still holds, and the room of its arrays. */
  #inScope<T>(block: Block, write: () => T): T {
    const stackBytes = this.#stackBytes;
    const result = write();
    for (const s of block) if ("id" in s) this.#release(s);
    this.#stackBytes = stackBytes;
    return result;
  }

  #release(value: Named): void {
    this.locals.release(this.#held.get(value) ?? []);
    this.#held.delete(value);
  }
}
