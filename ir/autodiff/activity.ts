/** Activity analysis: which values and planes a derivative can pass through. */

import { isScratch, type Plane } from "../layout.ts";
import {
  expectScalar,
  type Kernel,
  type Operation,
  type Statement,
  unhandled,
  type Value,
  type Variable,
} from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { isFloat } from "../scalar.ts";
import type { ScratchCells } from "../scratch_cells.ts";
import { isTable } from "../tables.ts";
import { statementsIn } from "../walk.ts";

/** The plane that holds the derivatives of a field's plane, if it has one. */
export type DerivativeOf = (plane: Plane) => Plane | undefined;

/** For each plane that is written, the planes on which it depends differentiably. */
export type Flows = ReadonlyMap<Plane, readonly Plane[]>;

type Location = Value | Variable | Plane;

export class Activity {
  readonly flows: Flows;
  /** For each location, the planes on which it depends, as a bit set. */
  readonly #sources = new Map<Location, bigint>();
  readonly #bits = new Map<Plane, bigint>();
  readonly #active: bigint;
  readonly #nonFinite = new Set<Value | Variable>();
  readonly #scratchDerivatives = new Map<Plane, Plane>();

  constructor(
    kernel: Kernel,
    readonly ofField: DerivativeOf,
    readonly cells: ScratchCells,
    readonly mode: "forward" | "reverse" = "forward",
  ) {
    const statements = statementsIn(kernel.body);
    for (let changed = true; changed;) {
      changed = statements.reduce((any, s) => this.#visit(s) || any, false);
    }
    const planes = [...this.#bits.keys()];
    this.#active = planes.filter(ofField).reduce((all, plane) => all | this.#bitOf(plane), 0n);
    this.flows = new Map(
      [...this.#sources].flatMap(([target, bits]) =>
        "buffer" in target && !isScratch(target)
          ? [[target, planes.filter((plane) => bits & this.#bitOf(plane))] as const]
          : []
      ),
    );
  }

  /** Whether it depends on a plane that has derivatives. */
  isVaried(location: Location): boolean {
    return (this.#of(location) & this.#active) !== 0n;
  }

  /** Whether it may be infinite or NaN in a run that is otherwise sound. */
  mayBeNonFinite(value: Value): boolean {
    return this.#nonFinite.has(value);
  }

  /** The plane of a plane's derivatives. That of a scratch cell is allocated on first use. */
  derivativeOf(plane: Plane): Plane | undefined {
    if (!isScratch(plane)) return isFloat(plane.type) ? this.ofField(plane) : undefined;
    if (this.isVaried(plane) && !this.#scratchDerivatives.has(plane)) {
      this.#scratchDerivatives.set(plane, this.cells.addLike(`d_${plane.name}`, plane));
    }
    return this.#scratchDerivatives.get(plane);
  }

  get scratchDerivatives(): Plane[] {
    return [...this.#scratchDerivatives.values()];
  }

  /** Propagates dependences through one statement, and returns whether any were new. */
  #visit(s: Statement): boolean {
    if (s.op === "serial" || s.op === "parallel") return false;
    expectScalar(s);
    switch (s.op) {
      case "operation": {
        const rules = OPERATORS[s.operator].derivatives ?? [];
        const bits = s.operands.reduce((all, v, k) => rules[k] ? all | this.#of(v) : all, 0n);
        return this.#reach(
          s,
          bits,
          isSingular(s) || s.operands.some((v) => this.mayBeNonFinite(v)),
        );
      }
      case "get":
      case "getItem":
        return this.#reach(s, this.#of(s.variable), this.#nonFinite.has(s.variable));
      case "set":
      case "setItem":
        return this.#reach(s.variable, this.#of(s.value), this.mayBeNonFinite(s.value));
      case "load":
        return this.#reach(s, this.#heldBy(s.access.plane));
      case "store":
        return this.#reach(s.access.plane, this.#of(s.value));
      case "atomic": {
        const { plane } = s.access;
        return [this.#reach(plane, this.#of(s.value)), this.#reach(s, this.#heldBy(plane))]
          .includes(true);
      }
      case "variable":
      case "exchange":
      case "report":
      case "if":
      case "for":
      case "while":
        return false;
      default:
        return unhandled(s);
    }
  }

  #reach(target: Location, bits: bigint, mayBeNonFinite: boolean = false): boolean {
    if (!isFloat(target.type)) return false;
    const [known, nonFiniteCount] = [this.#of(target), this.#nonFinite.size];
    this.#sources.set(target, known | bits);
    if (mayBeNonFinite) this.#nonFinite.add(target as Value);
    return (known | bits) !== known || this.#nonFinite.size > nonFiniteCount;
  }

  /** The sources of a load. A scratch cell passes on those of its contents, as a variable does. */
  #heldBy(plane: Plane): bigint {
    if (!isFloat(plane.type) || isTable(plane)) return 0n;
    return isScratch(plane) ? this.#of(plane) : this.#bitOf(plane);
  }

  #of(location: Location): bigint {
    return this.#sources.get(location) ?? 0n;
  }

  #bitOf(plane: Plane): bigint {
    if (!this.#bits.has(plane)) this.#bits.set(plane, 1n << BigInt(this.#bits.size));
    return this.#bits.get(plane)!;
  }
}

export function isSingular({ operator, operands: [, divisor] }: Operation): boolean {
  const isByConstant = operator === "div" && divisor.op === "constant" && divisor.value !== 0;
  return Boolean(OPERATORS[operator].isSingular) && !isByConstant;
}
