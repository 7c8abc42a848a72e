import { isWhollyIndexed, VARYING } from "../../ir/analysis/uniformity.ts";
import type { Access, Atomic, Exchange } from "../../ir/nodes.ts";
import { both, type Mask } from "./masks.ts";
import { VectorMemory } from "./vector_memory.ts";
import type { VectorWriter } from "./vector_writer.ts";

/** Picks the cheapest way for one vector of iterations to make an access, and gives its call. */
export class VectorAccess {
  readonly memory: VectorMemory;
  /** The lanes that are in the mask and in range, or "" if all are. */
  readonly active: string;

  /** `mask` is that of vector `part` alone. */
  constructor(
    readonly writer: VectorWriter,
    readonly access: Access,
    readonly part: number,
    mask: Mask,
  ) {
    this.memory = new VectorMemory(writer.lanes, access.plane.type);
    this.active = both(mask, access.guard && writer.vector(access.guard, part));
  }

  load(): string {
    const { memory, active } = this;
    // A C compiler cannot repeat a load that is out of line.
    if (this.access.isVolatile) return this.#scattered(memory.slowGather());
    const row = this.#row();
    if (row && active) return `${memory.maskedLoad()}(${row}, ${active})`;
    if (row) return `${memory.load()}(${row})`;
    return this.#scattered(this.#isLikelyARow() ? memory.hopefulGather() : memory.gather());
  }

  store(value: string): string {
    const { memory, active } = this;
    const row = this.#row();
    if (row && active) return `${memory.maskedStore()}(${row}, ${value}, ${active})`;
    if (row) return `${memory.store()}(${row}, ${value})`;
    const scatter = this.#isLikelyARow() ? memory.hopefulScatter() : memory.scatter();
    return this.#scattered(scatter, value);
  }

  /** For lanes that lie side by side. */
  wideningAdd(value: string): string {
    const active = this.active || this.writer.lanes.splat("bool", "1");
    return `${this.memory.wideningAdd()}(${this.#row()}, ${value}, ${active})`;
  }

  atomic(s: Atomic | Exchange): string {
    const { writer, memory, part } = this;
    const value = writer.vector(s.value, part);
    if (s.op === "exchange") {
      return this.#scattered(memory.exchange(), writer.vector(s.expected, part), value);
    }
    const { shared } = writer.scalar.destination(this.access);
    return this.#scattered(memory.atomic(s.operator, s.type), value, shared);
  }

  /** The operands for an access whose lanes lie side by side, if they do. */
  #row(): string | undefined {
    const { writer: { scalar, lanes, strideOf }, access, part } = this;
    const [cell] = access.indices;
    if (strideOf(cell) !== 1) return undefined;
    const { pointer, offset } = scalar.destination(access);
    const further = (offset ? ` + ${offset}` : "") + (part ? ` + ${part} * ${lanes.count}` : "");
    return `${pointer}, (ptrdiff_t)${scalar.value(cell)}${further}`;
  }

  #isLikelyARow(): boolean {
    const { writer: { strideOf }, access: { indices: [cell] } } = this;
    return strideOf(cell) === VARYING && isWhollyIndexed(cell, strideOf);
  }

  /** Calls a helper that takes a cell for each lane. */
  #scattered(helper: string, ...operands: string[]): string {
    const { writer, access, part } = this;
    const { pointer, offset } = writer.scalar.destination(access);
    const cells = writer.vector(access.indices[0], part);
    const active = this.active || writer.lanes.splat("bool", "1");
    return `${helper}(${[pointer, cells, offset, ...operands, active].join(", ")})`;
  }
}
