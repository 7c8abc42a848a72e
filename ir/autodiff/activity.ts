/** Which values and planes a derivative can pass through. */

import { type Plane, SCRATCH } from "../layout.ts";
import type { Kernel, Operation, Statement, Value, Variable } from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { isFloat } from "../scalar.ts";
import type { ScratchCells } from "../scratch_cells.ts";
import { statementsIn } from "../walk.ts";

/** The plane that holds the derivatives of a field's plane, if it has one. */
export type DerivativeOf = (plane: Plane) => Plane | undefined;

/** For each plane that is written, the planes whose values reach it with a slope. */
export type Flows = ReadonlyMap<Plane, readonly Plane[]>;

type Carrier = Value | Variable | Plane;

export class Activity {
  readonly flows: Flows;
  /** A set of planes, as bits, for each value, variable and plane that they reach. */
  readonly #sources = new Map<Carrier, bigint>();
  readonly #bits = new Map<Plane, bigint>();
  readonly #active: bigint;
  readonly #risky = new Set<Value | Variable>();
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
        "buffer" in target && target.buffer !== SCRATCH
          ? [[target, planes.filter((plane) => bits & this.#bitOf(plane))] as const]
          : []
      ),
    );
  }

  /** Whether it depends on a plane that has derivatives. */
  isVaried(carrier: Carrier): boolean {
    return (this.#of(carrier) & this.#active) !== 0n;
  }

  /** Whether it may be infinite or NaN in a run that is otherwise sound. */
  isRisky(value: Value): boolean {
    return this.#risky.has(value);
  }

  /** A scratch cell gets another for its derivative, if it needs one. */
  derivativeOf(plane: Plane): Plane | undefined {
    if (plane.buffer !== SCRATCH) return isFloat(plane.type) ? this.ofField(plane) : undefined;
    if (this.isVaried(plane) && !this.#scratchDerivatives.has(plane)) {
      this.#scratchDerivatives.set(plane, this.cells.add(`d_${plane.name}`, plane.type));
    }
    return this.#scratchDerivatives.get(plane);
  }

  get scratchDerivatives(): Plane[] {
    return [...this.#scratchDerivatives.values()];
  }

  /** Says whether it learnt anything. */
  #visit(s: Statement): boolean {
    switch (s.op) {
      case "operation": {
        const slopes = OPERATORS[s.operator].derivatives ?? [];
        const bits = s.operands.reduce((all, v, k) => slopes[k] ? all | this.#of(v) : all, 0n);
        return this.#reach(s, bits, isSingular(s) || s.operands.some((v) => this.isRisky(v)));
      }
      case "get":
        return this.#reach(s, this.#of(s.variable), this.#risky.has(s.variable));
      case "set":
        return this.#reach(s.variable, this.#of(s.value), this.isRisky(s.value));
      case "load":
        return this.#reach(s, this.#heldBy(s.access.plane));
      case "store":
        return this.#reach(s.access.plane, this.#of(s.value));
      case "atomic": {
        const { plane } = s.access;
        return [this.#reach(plane, this.#of(s.value)), this.#reach(s, this.#heldBy(plane))]
          .includes(true);
      }
      default:
        return false;
    }
  }

  #reach(target: Carrier, bits: bigint, isRisky: boolean = false): boolean {
    if (!isFloat(target.type)) return false;
    const [known, risks] = [this.#of(target), this.#risky.size];
    this.#sources.set(target, known | bits);
    if (isRisky) this.#risky.add(target as Value);
    return (known | bits) !== known || this.#risky.size > risks;
  }

  /** Scratch cells are seen through, like the variables that they were. */
  #heldBy(plane: Plane): bigint {
    if (!isFloat(plane.type)) return 0n;
    return plane.buffer === SCRATCH ? this.#of(plane) : this.#bitOf(plane);
  }

  #of(carrier: Carrier): bigint {
    return this.#sources.get(carrier) ?? 0n;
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
