/** Assembles functions into a binary module, which imports its memory and some of `Math`. */

import { type Code, unsigned, VALUE_TYPES, type ValueType } from "./instructions.ts";
import { PAGE_BYTES, RESERVED_BYTES } from "./interface.ts";

/** A local of a function, or a parameter. */
export interface Local {
  readonly type: ValueType;
  readonly get: Code;
  set(value: Code): Code;
}

/** A function's locals. Engines limit their number, so one that is released is used again. */
export class Locals {
  readonly types: ValueType[] = [];
  readonly #free: Partial<Record<ValueType, Local[]>> = {};

  take(type: ValueType): Local {
    return this.#free[type]?.pop() ?? this.fresh(type);
  }

  /** One that nothing has used, and that is therefore 0 at the start of the function. */
  fresh(type: ValueType): Local {
    const index = unsigned(this.types.push(type) - 1);
    return { type, get: [0x20, index], set: (value) => [value, 0x21, index] };
  }

  release(locals: readonly Local[]): void {
    for (const local of locals) (this.#free[local.type] ??= []).push(local);
  }
}

export interface Signature {
  readonly takes: readonly ValueType[];
  readonly gives?: ValueType;
}

/** Emits a function's body, given its parameters. */
export type Definition = (parameters: Local[], locals: Locals) => Code;

const [TYPES, IMPORTS, FUNCTIONS, EXPORTS, CODE] = [1, 2, 3, 7, 10];
const PREAMBLE = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
/** A shared memory of up to 65,536 pages. An offset below its least size needs no check of its own. */
const MEMORY = [2, 3, RESERVED_BYTES / PAGE_BYTES, unsigned(65_536)];

export class Module {
  readonly #signatures: Signature[] = [];
  readonly #imports: Code[] = [];
  readonly #bodies: Code[] = [];
  readonly #exports: Code[] = [];
  readonly #indices = new Map<string, number>();

  /** Imported functions are numbered first, so all must be known: the arity of each, by name. */
  constructor(imported: ReadonlyMap<string, number>, readonly hasRelaxedSimd: boolean) {
    for (const [name, arity] of imported) {
      const index = this.#declare(name, { takes: Array(arity).fill("f64"), gives: "f64" });
      this.#imports.push([text("host"), text(name), 0, unsigned(index)]);
    }
  }

  /** The index of an imported function. */
  imported(name: string): number {
    return this.#indices.get(name)!;
  }

  /** Defines a function on first use, and gives its index. */
  define(name: string, signature: Signature, definition: Definition): number {
    if (this.#indices.has(name)) return this.#indices.get(name)!;
    const [index, locals] = [this.#declare(name, signature), new Locals()];
    const body = definition(signature.takes.map((type) => locals.fresh(type)), locals);
    const own = locals.types.slice(signature.takes.length);
    const declared = own.map((type) => [1, VALUE_TYPES[type]]);
    this.#bodies[index - this.#imports.length] = sized([list(declared), body, 0xb]);
    return index;
  }

  export(name: string, signature: Signature, definition: Definition): void {
    this.#exports.push([text(name), 0, unsigned(this.define(name, signature, definition))]);
  }

  toBytes(): Uint8Array<ArrayBuffer> {
    const codes = (types: readonly ValueType[]): Code => list(types.map((t) => VALUE_TYPES[t]));
    const types = this.#signatures
      .map(({ takes, gives }) => [0x60, codes(takes), codes(gives ? [gives] : [])]);
    const own = this.#bodies.map((_, k) => unsigned(this.#imports.length + k));
    return Uint8Array.from(flattened([
      PREAMBLE,
      [TYPES, sized(list(types))],
      [IMPORTS, sized(list([...this.#imports, [text("host"), text("memory"), MEMORY]]))],
      [FUNCTIONS, sized(list(own))],
      [EXPORTS, sized(list(this.#exports))],
      [CODE, sized(list(this.#bodies))],
    ]));
  }

  /** Each function has a type of its own, with the same index. */
  #declare(name: string, signature: Signature): number {
    const index = this.#signatures.push(signature) - 1;
    this.#indices.set(name, index);
    return index;
  }
}

function flattened(code: Code, bytes: number[] = []): number[] {
  if (typeof code === "number") bytes.push(code);
  else for (const part of code) flattened(part, bytes);
  return bytes;
}

function sized(code: Code): Code {
  const bytes = flattened(code);
  return [unsigned(bytes.length), bytes];
}

const list = (items: readonly Code[]): Code => [unsigned(items.length), items];
const text = (ascii: string): Code => list([...ascii].map((letter) => letter.charCodeAt(0)));
