/**
 * Vectors, matrices and built-ins on the host. They run the compiler's own semantics on constants,
 * so an expression means the same outside a kernel as in one.
 *
 * @module
 */

import { Builder } from "../../ir/builder.ts";
import { Refusal } from "../../ir/nodes.ts";
import type { Datum, ScalarType } from "../../ir/scalar.ts";
import { CUSTOM_INSPECT } from "../../platform/console.ts";
import { fromHost } from "../from_host.ts";
import { AS_TERM, knownValue, type Numeric, rowsOf, tensor, type Term } from "../terms.ts";
import { cast, type Context, type Settings } from "./numbers.ts";
import { asNumber, asTensor, itemsShaped, type Values } from "./shapes.ts";
import { swizzle, SWIZZLE_LETTERS, TENSOR_METHODS } from "./tensor_methods.ts";

let settings: Settings = { defaultFloat: "f32", debug: false };

export function setHostFloat(defaultFloat: Settings["defaultFloat"]): void {
  settings = { ...settings, defaultFloat };
}

/** Runs semantics on constants. What a kernel would refuse is a `TypeError` here. */
export function onHost<T>(compute: (cx: Context) => T): T {
  const builder = new Builder({ source: { name: "host", text: "" }, offset: 0 });
  try {
    return compute({ builder, settings, checksOverflow: false });
  } catch (error) {
    throw error instanceof Refusal ? new TypeError(error.message) : error;
  }
}

export function checkArity(
  name: string,
  [fewest, most]: readonly number[],
  given: number,
): string | undefined {
  if (given >= fewest && given <= most) return undefined;
  const wanted = most === fewest
    ? `${most}`
    : most === Infinity
    ? `at least ${fewest}`
    : `${fewest} to ${most}`;
  return `${name} takes ${wanted} argument${
    /(^|least )1$/.test(wanted) ? "" : "s"
  }, but got ${given}.`;
}

/** Calls a built-in with host values, and gives a host value. */
export function callOnHost(
  name: string,
  arity: readonly number[],
  args: unknown[],
  call: (cx: Context, args: Term[]) => Term,
): unknown {
  const fault = checkArity(name, arity, args.length);
  if (fault) throw new TypeError(fault);
  return toHost(onHost((cx) => call(cx, args.map((arg) => fromHost(arg)))));
}

export function hostScalar(value: Datum, type: ScalarType | undefined): Datum | boolean {
  return type === "bool" ? Boolean(value) : value;
}

const typeOfItem = (item: Numeric): ScalarType | undefined =>
  item.kind === "scalar" ? item.value.type : undefined;

export function toHost(term: Term): unknown {
  switch (term.kind) {
    case "literal":
    case "scalar":
      // The only operation that does not fold is a bit cast that gives NaN.
      return hostScalar(knownValue(term) ?? NaN, typeOfItem(term));
    case "tensor": {
      const values = term as Values;
      if (term.shape.length === 2) return new Matrix(rowsOf(values).map((row) => toHost(row)));
      return new Vector(values.items.map(toHost), typeOfItem(values.items[0]));
    }
    case "list":
      return term.items.map(toHost);
    case "struct":
      return Object.fromEntries([...term.members].map(([name, member]) => [name, toHost(member)]));
    default:
      return "value" in term ? term.value : "host" in term ? term.host : undefined;
  }
}

/** Items or rows are own properties, so that they can be indexed, assigned and compared. */
export abstract class HostTensor {
  [index: number]: unknown;
  readonly #length: number;

  constructor(items: unknown[]) {
    this.#length = items.length;
    Object.assign(this, items);
  }

  abstract [AS_TERM](): Values;

  get length(): number {
    return this.#length;
  }

  get n(): number {
    return this.#length;
  }

  *[Symbol.iterator](): Iterator<unknown> {
    for (let k = 0; k < this.#length; k++) yield this[k];
  }

  toArray(): unknown[] {
    return [...this].map((item) => item instanceof HostTensor ? item.toArray() : item);
  }

  toJSON(): unknown[] {
    return this.toArray();
  }

  toString(): string {
    return `[${[...this].join(", ")}]`;
  }

  [CUSTOM_INSPECT](): string {
    return this.toString();
  }

  /** `a + b` would join two strings, and `a * 2` give NaN. */
  [Symbol.toPrimitive](hint: string): string {
    if (hint === "string") return this.toString();
    throw new TypeError("Operators on vectors work only in kernels. On the host, write a.add(b).");
  }
}

class Vector extends HostTensor {
  /** Absent for plain numbers, which take their type from their use. */
  readonly #type?: ScalarType;

  constructor(items: unknown[], type?: ScalarType) {
    super(items);
    this.#type = type;
  }

  [AS_TERM](): Values {
    const type = this.#type;
    return onHost((cx) => {
      const items = [...this].map((item) => asNumber(cx, fromHost(item), "An item of a vector"));
      return tensor([this.length], type ? items.map((item) => cast(cx, item, type)) : items);
    });
  }
}

class Matrix extends HostTensor {
  readonly #columns: number;

  constructor(rows: unknown[]) {
    super(rows);
    this.#columns = (rows[0] as Vector).length;
  }

  get m(): number {
    return this.#columns;
  }

  [AS_TERM](): Values {
    const items = onHost((cx) =>
      [...this].flatMap((row) => itemsShaped(cx, fromHost(row), [this.m], "A row of this matrix"))
    );
    return tensor([this.n, this.m], items);
  }
}

for (const [name, { arity, call }] of TENSOR_METHODS) {
  Object.defineProperty(HostTensor.prototype, name, {
    value(this: HostTensor, ...args: unknown[]): unknown {
      return callOnHost(`.${name}()`, arity, args, (cx, terms) => call(cx, this[AS_TERM](), terms));
    },
  });
}

function defineSwizzles(letters: string, prefix: string = ""): void {
  for (const name of [...letters].map((letter) => prefix + letter)) {
    const positions = swizzle(name)!;
    const check = (self: Vector): void => {
      if (positions.every((position) => position < self.length)) return;
      throw new TypeError(`There is no member ${name} on a vector of ${self.length}.`);
    };
    Object.defineProperty(Vector.prototype, name, {
      get(this: Vector): unknown {
        check(this);
        if (name.length === 1) return this[positions[0]];
        const { items } = onHost((cx) =>
          asTensor(cx, fromHost(this), `The left side of .${name}`, 1)
        );
        return toHost(tensor([name.length], positions.map((position) => items[position])));
      },
      set(this: Vector, value: unknown): void {
        check(this);
        const items = name.length === 1
          ? [value]
          : onHost((cx) => itemsShaped(cx, fromHost(value), [name.length], `.${name}`)).map(toHost);
        positions.forEach((position, k) => this[position] = items[k]);
      },
    });
    if (name.length < 4) defineSwizzles(letters, name);
  }
}
for (const letters of SWIZZLE_LETTERS) defineSwizzles(letters);

/** In a kernel, an array of numbers has the members of a vector. This prototype adds them. */
const ARRAY_AS_TENSOR: object = Object.create(Array.prototype);

for (const [name, { arity, call }] of TENSOR_METHODS) {
  const title = `.${name}()`;
  Object.defineProperty(ARRAY_AS_TENSOR, name, {
    value(this: unknown[], ...args: unknown[]): unknown {
      return callOnHost(
        title,
        arity,
        args,
        (cx, terms) => call(cx, asTensor(cx, fromHost(this), `The left side of ${title}`), terms),
      );
    },
  });
}
for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(Vector.prototype))) {
  if (swizzle(name)) Object.defineProperty(ARRAY_AS_TENSOR, name, member);
}

/** A copy of the arrays and plain objects in a value. Its arrays stay arrays, and act as tensors too. */
export function withTensorMembers(value: unknown): unknown {
  if (Array.isArray(value)) {
    return Object.setPrototypeOf(value.map(withTensorMembers), ARRAY_AS_TENSOR);
  }
  if (Object.getPrototypeOf(value ?? 0) !== Object.prototype) return value;
  return Object.fromEntries(
    Object.entries(value!).map(([name, member]) => [name, withTensorMembers(member)]),
  );
}
