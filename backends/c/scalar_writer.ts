import type { Buffer, Plane } from "../../ir/layout.ts";
import { Names } from "../../ir/names.ts";
import type {
  Access,
  Atomic,
  Block,
  Exchange,
  Operation,
  PrivateCopy,
  Report,
  Variable,
} from "../../ir/nodes.ts";
import type { ScalarType } from "../../ir/scalar.ts";
import { isTable } from "../../ir/tables.ts";
import { accessesIn, usedValuesIn } from "../../ir/walk.ts";
import { BlockWriter } from "../block_writer.ts";
import type { Helpers, Lines } from "../source_text.ts";
import { blocksToKeepAsWritten } from "./as_written.ts";
import { isBinnable, type Records } from "./records.ts";
import { atomicHelper, exchangeHelper, scalarExpression } from "./scalar_expressions.ts";
import { cellType, cLiteral, cType } from "./types.ts";

const ITEMS_ON_A_LINE = 8;

/** What the functions of one kernel share. */
export interface KernelContext {
  readonly out: Lines;
  readonly helpers: Helpers;
  readonly slotOf: (buffer: Buffer) => number;
  /** For the function that runs a parallel loop. */
  readonly records?: Records;
  /** Writes a print or failure that was not turned into writes to the log. */
  readonly report?: (statement: Report, writer: ScalarWriter) => void;
}

/**
 * An access goes to `pointer[cell + offset]`. The C expression `shared` says if it must be atomic.
 */
export interface Destination {
  readonly pointer: string;
  readonly offset: number;
  readonly shared: string;
}

/** Writes one C function's worth of statements, one iteration at a time. */
export class ScalarWriter extends BlockWriter {
  protected readonly forever = "for (;;)";
  protected readonly literal = cLiteral;
  #keptAsWritten?: ReadonlySet<Block>;

  /** `code` is all that the function will hold. */
  constructor(
    readonly context: KernelContext,
    readonly code: Block,
    readonly copies: readonly PrivateCopy[] = [],
  ) {
    super(context.out, new Names(), usedValuesIn(code));
  }

  protected keepsAsWritten(block: Block): boolean {
    return (this.#keptAsWritten ??= blocksToKeepAsWritten(this.code)).has(block);
  }

  override block(block: Block): void {
    if (this.keepsAsWritten(block)) this.out.add("TI_AS_WRITTEN;");
    // Nothing reads a private range, so its updates can wait for the end of the block.
    super.block(block.filter((s) => !isBinnable(s)));
    this.context.records?.write(this, block.filter(isBinnable));
  }

  /** Declares the arguments and pointers that the code uses, from `slots` and `worker`. */
  preamble(): void {
    const { out } = this;
    out.add("(void)slots;");
    for (const value of this.used) {
      if (value.op === "argument") this.define(value, `slots[${value.slot}].${value.type}`);
    }
    const pointers = new Map(
      accessesIn(this.code).map(({ access }) => [this.destination(access).pointer, access]),
    );
    for (const [pointer, { plane, copy }] of pointers) {
      const source = copy
        ? `worker->privates[${this.copies.indexOf(copy)}]`
        : isTable(plane)
        ? this.#declareTable(plane)
        : `slots[${this.context.slotOf(plane.buffer)}].pointer`;
      out.add(`${cellType(plane.type)} *const ${pointer} = (${cellType(plane.type)} *)${source};`);
    }
  }

  #declareTable({ type, buffer }: Plane): string {
    const name = this.names.fresh("items");
    const items = buffer.contents!.map((value) => cLiteral({ type, value }));
    this.out.braced(`static const ${cType(type)} ${name}[] =`, () => {
      for (let k = 0; k < items.length; k += ITEMS_ON_A_LINE) {
        this.out.add(`${items.slice(k, k + ITEMS_ON_A_LINE).join(", ")},`);
      }
    }, ";");
    return name;
  }

  destination({ plane, offset = 0, copy }: Access): Destination {
    const shared = copy?.isBinnable ? "(contended || bins)" : "contended";
    return copy
      ? { pointer: this.names.of(copy), offset: offset - copy.start, shared }
      : { pointer: `${this.names.of(plane.buffer)}_${plane.type}`, offset, shared: "shared" };
  }

  /** The lvalue of an access whose index is a C scalar. */
  element(access: Access): string {
    const { pointer, offset } = this.destination(access);
    return `${pointer}[${this.address({ ...access, offset })}]`;
  }

  protected expression({ operator, operands, type: result }: Operation, texts: string[]): string {
    const { helpers } = this.context;
    return scalarExpression(operator, texts, { helpers, type: operands.at(-1)!.type, result });
  }

  protected declaration(name: string, type: ScalarType, mutable: boolean): string {
    return `${mutable ? "" : "const "}${cType(type)} ${name}`;
  }

  protected arrayDeclaration(array: Variable): string {
    return `${cType(array.type)} ${this.value(array)}[${array.length}] = {0};`;
  }

  protected load(access: Access): string {
    const element = this.element(access);
    return access.isVolatile ? `*(volatile ${cellType(access.plane.type)} *)&${element}` : element;
  }

  protected store(access: Access, value: string): string {
    return `${this.element(access)} = ${value};`;
  }

  protected atomic(s: Atomic | Exchange): string {
    const { helpers } = this.context;
    const { type } = s.access.plane;
    const [cell, value] = [`&${this.element(s.access)}`, this.value(s.value)];
    const { shared } = this.destination(s.access);
    if (s.op === "exchange") {
      const operands = [cell, this.value(s.expected), value, shared];
      return `${exchangeHelper(helpers, type)}(${operands.join(", ")})`;
    }
    return `${atomicHelper(helpers, s.operator, type)}(${cell}, ${value}, ${shared})`;
  }

  protected override report(statement: Report): void {
    if (this.context.report) this.context.report(statement, this);
    else super.report(statement);
  }
}
