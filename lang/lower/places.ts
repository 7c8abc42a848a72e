/**
 * The assignable scalars other than locals: cells of fields, and items picked by a run-time index.
 *
 * @module
 */

import { extentOf, fixed } from "../../ir/layout.ts";
import type { Access, Value } from "../../ir/nodes.ts";
import type { AtomicOperator } from "../../ir/operators.ts";
import type { ScalarType } from "../../ir/scalar.ts";
import { isWithin } from "../hazards/estimates.ts";
import { cast, valueAs, wider } from "../semantics/numbers.ts";
import {
  leavesOf,
  mapLeaves,
  type Numeric,
  type Place,
  type Scalar,
  scalar,
  type Term,
} from "../terms.ts";
import { type Address, indexed, MOST_SELECTS } from "./addresses.ts";
import { atomicOperand } from "./atomic_operands.ts";
import type { Placement } from "./inference.ts";
import { Local, type Use } from "./locals.ts";
import type { Lowering } from "./lowering.ts";
import { bySelects, noteElement } from "./picker.ts";

/** One component of an element of a field or array. */
export class Cell implements Place {
  readonly kind = "place";
  readonly isShared = true;
  readonly isLocal = false;
  readonly type: ScalarType;

  constructor(readonly cx: Lowering, readonly access: Access) {
    this.type = access.plane.type;
  }

  read(): Scalar {
    const { builder, hazards } = this.cx;
    const value = builder.load(this.#resolved(false));
    const { plane, indices } = this.access;
    if (indices.length > 0) {
      hazards.elements.set(value, () =>
        plane.axes.some((axis, k) => {
          const { range, isGuess } = hazards.estimates.of(indices[k]);
          return isGuess || !isWithin(range, [axis.start, axis.start + fixed(extentOf(axis)) - 1]);
        }));
    }
    return scalar(value);
  }

  write(value: Numeric): void {
    this.cx.builder.store(this.#resolved(true), valueAs(this.cx, value, this.type));
  }

  atomic(operator: AtomicOperator, value: Numeric): Scalar {
    const operand = atomicOperand(this.cx, operator, value, this.type);
    return scalar(this.cx.builder.atomic(operator, this.#resolved(true), operand));
  }

  #resolved(isWrite: boolean): Access {
    const { cx: { sparse, loop }, access } = this;
    const resolved = sparse.resolve(access, isWrite);
    if (!loop) return resolved;
    const ofSparse = resolved !== access && { element: access };
    return { ...resolved, source: { iteration: loop.indices, ...ofSparse } };
  }
}

/** One of several scalars, picked by a run-time index. An index out of range reads 0. */
export class Choice implements Place {
  readonly kind = "place";
  /** Set if the options are evenly spaced in one local array. */
  readonly address?: Address;
  /**
   * Set if the options have just been found to need an array. Lowering will then run again with
   * one, and the IR of this run is thrown away.
   */
  readonly #isPending: boolean = false;

  constructor(readonly cx: Lowering, readonly index: Value, readonly options: readonly Place[]) {
    const addressOf = (option: Place): Address | undefined =>
      option instanceof Local || option instanceof Choice ? option.address : undefined;
    this.address = indexed(options.map(addressOf), index);
    if (this.address || options.length <= MOST_SELECTS) return;
    const locals = placesIn(this);
    const holdsAll = (placement: Placement): boolean =>
      locals.every((local) => local instanceof Local && local.placements.includes(placement));
    const placement = locals[0] instanceof Local && locals[0].placements.find(holdsAll);
    if (placement) cx.inference.learnInMemory(placement);
    this.#isPending = Boolean(placement) && cx.inference.isStale;
  }

  get type(): ScalarType {
    return this.options.map(({ type }) => type).reduce(wider);
  }

  get isShared(): boolean {
    return this.options[0].isShared;
  }

  get isLocal(): boolean {
    return this.options[0].isLocal;
  }

  read(): Scalar {
    const { cx, index, options } = this;
    const locals = this.#noteUse("read");
    if (locals) {
      const item = {
        ...locals[0].read(this.address),
        isWhole: locals.every(({ isWhole }) => isWhole),
      };
      const type = locals.map(({ type }) => type).reduce(wider);
      return noteElement(cx, cast(cx, item, type), index, options.length);
    }
    const numbers = options.map((option) => option.read());
    // An update of a shared element is recognised only through selects.
    return this.isLocal ? cx.picker.pick(index, [numbers])[0] : bySelects(cx, index, numbers);
  }

  write(value: Numeric): void {
    const locals = this.#noteUse("write", value);
    if (locals) locals[0].write(value, this.address);
    else this.#forChosen((option) => option.write(value));
  }

  atomic(operator: AtomicOperator, value: Numeric): Scalar {
    const { cx, cx: { builder } } = this;
    const locals = this.#noteUse("atomic", value);
    if (locals) return locals[0].atomic(operator, value, this.address);
    const old = builder.variable(this.type, "old");
    this.#forChosen((option) =>
      builder.set(old, valueAs(cx, option.atomic(operator, value), this.type))
    );
    return scalar(builder.get(old));
  }

  /** If the options are items of a local array, notes a possible use of each, and gives them. */
  #noteUse(use: Use, value?: Numeric): Local[] | undefined {
    if (!this.address && !this.#isPending) return undefined;
    const locals = placesIn(this) as Local[];
    for (const local of locals) local.noteUse(use, value);
    return locals;
  }

  #forChosen(act: (option: Place) => void): void {
    const { builder } = this.cx;
    this.options.forEach((option, k) =>
      builder.if(builder.op("eq", this.index, k), () => act(option))
    );
  }
}

/** The locals and cells that a term's places stand for. */
export function placesIn(term: Term): Place[] {
  const within = (leaf: Numeric | Place): Place[] =>
    leaf instanceof Choice ? leaf.options.flatMap(within) : leaf.kind === "place" ? [leaf] : [];
  return leavesOf(term).flatMap(within);
}

/** The values that a term's places hold now. */
export function read(term: Term): Term {
  return mapLeaves(term, (leaf) => leaf.kind === "place" ? leaf.read() : leaf);
}
