import type { Names } from "../ir/names.ts";
import {
  type Access,
  type Atomic,
  type Block,
  type Constant,
  type Exchange,
  type ForLanes,
  type GetItem,
  type LaneOperation,
  type Operation,
  type Prefetch,
  type Report,
  type SetItem,
  type Statement,
  unexpected,
  unhandled,
  type Value,
  type Variable,
} from "../ir/nodes.ts";
import type { ScalarType } from "../ir/scalar.ts";
import { constant } from "../ir/values.ts";
import type { Lines } from "./source_text.ts";

/** Writes blocks as scalar code in a language with braces. A subclass supplies the syntax. */
export abstract class BlockWriter {
  /** `used` holds the values that something reads. */
  constructor(readonly out: Lines, readonly names: Names, readonly used: ReadonlySet<Value>) {}

  /** The head of a loop that only `break` ends. */
  protected abstract readonly forever: string;
  protected abstract literal(value: Constant): string;
  protected abstract expression(operation: Operation, operands: string[]): string;
  /** The left side of a definition, such as `const x`. */
  protected abstract declaration(name: string, type: ScalarType, mutable: boolean): string;
  /** The statement that gives a local array with every item 0. */
  protected abstract arrayDeclaration(array: Variable): string;
  protected abstract load(access: Access): string;
  protected abstract store(access: Access, value: string): string;
  protected abstract atomic(statement: Atomic | Exchange): string;

  protected report(statement: Report): void {
    unexpected(statement);
  }

  protected laneOperation(statement: LaneOperation): void {
    unexpected(statement);
  }

  protected forLanes(statement: ForLanes): void {
    unexpected(statement);
  }

  protected prefetch(statement: Prefetch): void {
    unexpected(statement);
  }

  /** A statement that evaluates `expression` for its effect. */
  protected discarded(expression: string): string {
    return `${expression};`;
  }

  value(value: Value | Variable): string {
    return value.op === "constant" ? this.literal(value) : this.names.of(value);
  }

  define(value: Value | Variable, expression: string, mutable: boolean = false): void {
    this.out.add(`${this.declaration(this.value(value), value.type, mutable)} = ${expression};`);
  }

  block(block: Block): void {
    for (const statement of block) this.statement(statement);
  }

  statement(s: Statement): void {
    const { out } = this;
    switch (s.op) {
      case "operation":
        return this.define(s, this.expression(s, s.operands.map((v) => this.value(v))));
      case "variable":
        if (s.length) return out.add(this.arrayDeclaration(s));
        return this.define(s, this.literal(constant(s.type, 0)), true);
      case "getItem":
        return this.define(s, this.#item(s));
      case "setItem":
        return out.add(`${this.#item(s)} = ${this.value(s.value)};`);
      case "get":
        return this.define(s, this.value(s.variable));
      case "set":
        return out.add(`${this.value(s.variable)} = ${this.value(s.value)};`);
      case "load":
        return this.#guardedValue(s, this.load(s.access));
      case "store":
        return this.#guarded(s.access, this.store(s.access, this.value(s.value)));
      case "atomic":
      case "exchange":
        if (this.used.has(s)) return this.#guardedValue(s, this.atomic(s));
        return this.#guarded(s.access, this.discarded(this.atomic(s)));
      case "report":
        return this.report(s);
      case "if":
      case "for":
      case "while":
        return this.#control(s);
      case "laneOperation":
        return this.laneOperation(s);
      case "forLanes":
        return this.forLanes(s);
      case "prefetch":
        return this.prefetch(s);
      case "accumulate":
      case "storeQuad":
      case "update":
      case "serial":
      case "parallel":
        return unexpected(s);
      default:
        return unhandled(s);
    }
  }

  #control(s: Extract<Statement, { op: "if" | "for" | "while" }>): void {
    const { out } = this;
    if (s.op === "if") {
      out.braced(`if (${this.value(s.condition)})`, () => this.block(s.then));
      if (s.otherwise.length > 0) out.braced("else", () => this.block(s.otherwise));
    } else if (s.op === "for") {
      const index = this.value(s.counter);
      const start = `${this.declaration(index, "i32", true)} = ${this.value(s.begin)}`;
      const test = `${index} < ${this.value(s.end)}${s.stop ? ` && !${this.value(s.stop)}` : ""}`;
      out.braced(`for (${start}; ${test}; ${index}++)`, () => this.block(s.body));
    } else {
      out.braced(this.forever, () => {
        this.block(s.header);
        out.add(`if (!${this.value(s.condition)}) { break; }`);
        this.block(s.body);
      });
    }
  }

  /** The element of its buffer that an access touches. */
  protected address({ indices: [cell], offset = 0 }: Access, shift: number = 0): string {
    const total = offset + shift;
    if (cell.op === "constant") return this.literal(constant("i32", Number(cell.value) + total));
    return total
      ? `${this.value(cell)} ${total < 0 ? "-" : "+"} ${Math.abs(total)}`
      : this.value(cell);
  }

  /** In code that never runs, a constant index may be out of range, which WGSL refuses. */
  #item({ variable, index }: GetItem | SetItem): string {
    const isOutside = index.op === "constant" &&
      !(index.value >= 0 && index.value < variable.length!);
    return `${this.value(variable)}[${isOutside ? 0 : this.value(index)}]`;
  }

  #guarded({ guard }: Access, statement: string): void {
    this.out.add(guard ? `if (${this.value(guard)}) { ${statement} }` : statement);
  }

  #guardedValue(s: Value & { access: Access }, expression: string): void {
    if (!s.access.guard) return this.define(s, expression);
    this.define(s, this.literal(constant(s.type, 0)), true);
    this.#guarded(s.access, `${this.value(s)} = ${expression};`);
  }
}
