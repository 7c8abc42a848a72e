/**
 * Copies a parallel loop's body for a vector of iterations.
 *
 * A uniform value stays a scalar, and so does a linear one, as the value of its first lane. A
 * varying value becomes one vector for each part of the interleaved loop. Where iterations disagree
 * on a branch or a loop, all of them go through it under a mask. Code that touches memory or loops
 * runs only if some lane is active, so uniform statements need no mask.
 *
 * @module
 */

import { costOf } from "../analysis/cost.ts";
import { inductionStepOf } from "../analysis/induction.ts";
import { variablesOnlyReadIn } from "../analysis/liveness.ts";
import { isNearlyLinear, VARYING } from "../analysis/uniformity.ts";
import {
  type Access,
  type Assign,
  type Atomic,
  type Block,
  type Exchange,
  expectScalar,
  type For,
  type GetItem,
  type If,
  type Kernel,
  type Parallel,
  type Report,
  type SetItem,
  type Statement,
  type Store,
  unhandled,
  type Value,
  type Variable,
  type While,
} from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { keyOf, TRUE } from "../values.ts";
import { isLoop, operandsOf, statementsIn } from "../walk.ts";
import type { DelayedStore } from "./delayed_stores.ts";
import type { Plan } from "./plan.ts";
import { prefetchBesideScatter, writePrivateUpdates } from "./private_updates.ts";
import type { RowSum } from "./row_sums.ts";
import { storeGroupsIn } from "./store_groups.ts";

/** Below this cost, running a branch with no active lane is cheaper than testing for one. */
const CHEAP_BRANCH = 12;

/** The lanes that are running, for each part. */
interface Mask {
  readonly parts: readonly Value[];
  /** The branch or loop that it belongs to. */
  readonly owner: object;
}

/** What lasts from one vector of iterations to the next. Each list has an item for each part. */
export interface LoopState {
  readonly accumulators: ReadonlyMap<Variable, readonly Variable[]>;
  readonly delayed: ReadonlyMap<Store, readonly DelayedStore[]>;
  readonly rowSums: ReadonlyMap<Statement, RowSum>;
}

export class Widener extends Rewriter {
  readonly #vectors = new Map<Value, readonly Value[]>();
  readonly #vectorVariables: Map<Variable, readonly Variable[]>;
  /** The splats and ramps that have been made of scalars. */
  readonly #spread = new Map<string, { vector: Value; isVisible: () => boolean }>();
  /** The owner of the mask under which each variable was declared. */
  readonly #homes = new Map<Variable, object | undefined>();
  readonly #storeGroups = new Map<Store, readonly Store[]>();
  /** Absent where all lanes run. */
  #mask?: Mask;
  #enclosing: Block = [];

  constructor(
    kernel: Kernel,
    readonly loop: Parallel,
    readonly plan: Plan,
    readonly parts: number,
    readonly state: LoopState,
  ) {
    super(kernel);
    this.#vectorVariables = new Map(state.accumulators);
  }

  /** Widens the loop's body. `masks` has one for each part, unless all lanes run. */
  widen(masks?: readonly Value[]): Block {
    return this.#under(masks && { parts: masks, owner: this.loop }, this.loop.body);
  }

  /** Any value of the old body, as a vector. */
  vector(old: Value, part: number): Value {
    const stride = this.plan.strideOf(old);
    if (stride === VARYING) return this.#vectors.get(old)![part];
    const first = this.value(old);
    const key = stride === 0 ? keyOf(first) : `${keyOf(first)} ${stride} ${part}`;
    if (!this.#spread.get(key)?.isVisible()) {
      const vector = stride === 0
        ? this.splat(first)
        : this.laneOperation("ramp", [first, stride, part]);
      this.#spread.set(key, { vector, isVisible: this.visibility() });
    }
    return this.#spread.get(key)!.vector;
  }

  vectorAccess(old: Access, part: number): Access {
    const { strideOf } = this.plan;
    const [cell] = old.indices;
    return {
      ...old,
      indices: [this.vector(cell, part)],
      guard: old.guard && this.vector(old.guard, part),
      mask: this.#mask?.parts[part],
      isLikelyDense: strideOf(cell) === VARYING && isNearlyLinear(cell, strideOf),
    };
  }

  /** The lanes that are in every mask that is given, or nothing if none is. */
  intersection(...masks: (Value | undefined)[]): Value | undefined {
    const given = masks.filter((mask) => mask !== undefined);
    return given.length > 0 ? given.reduce((a, b) => this.op("and", a, b)) : undefined;
  }

  /** The lanes update their cells one after another. */
  vectorAtomic(s: Atomic | Exchange, part: number): Value {
    const [access, value] = [this.vectorAccess(s.access, part), this.vector(s.value, part)];
    return s.op === "atomic"
      ? this.atomic(s.operator, access, value)
      : this.exchange(access, this.vector(s.expected, part), value);
  }

  override inline(block: Block): void {
    const outer = this.#enclosing;
    this.#enclosing = block;
    for (const group of storeGroupsIn(block, this.plan.strideOf)) {
      for (const store of group) this.#storeGroups.set(store, group);
    }
    super.inline(block);
    this.#enclosing = outer;
    // Nothing in the loop reads a private copy, so its updates can wait and go together.
    const updates = block.filter(isPrivateUpdate).filter((s) => !this.state.rowSums.has(s));
    const parts = this.#each((part) => part);
    for (const together of this.#mask ? parts.map((part) => [part]) : [parts]) {
      writePrivateUpdates(this, updates, together);
    }
  }

  protected override rewrite(s: Statement): Value | void {
    expectScalar(s);
    switch (s.op) {
      case "operation":
        if (!this.#varies(s)) return this.copy(s);
        return this.#define(
          s,
          (part) => this.operation(s.operator, s.operands.map((v) => this.vector(v, part)), s.type),
        );
      case "variable":
        if (!this.#varies(s)) return this.copy(s);
        this.#homes.set(s, this.#mask?.owner);
        return void this.#vectorVariables.set(
          s,
          this.#each(() =>
            s.length
              ? this.array(s.type, s.name, s.length, true)
              : this.vectorVariable(s.type, s.name)
          ),
        );
      case "get":
        if (!this.#varies(s)) return this.copy(s);
        return this.#define(s, (part) => this.#read(s.variable, part));
      case "set":
        return this.#varies(s.variable) ? this.#assign(s) : this.copy(s);
      case "getItem":
        return this.#varies(s) ? this.#define(s, (part) => this.#getItem(s, part)) : this.copy(s);
      case "setItem":
        return this.#varies(s.variable)
          ? void this.#each((part) => this.#setItem(s, part))
          : this.copy(s);
      case "load":
        if (!this.#varies(s)) return this.copy(s);
        prefetchBesideScatter(this, s);
        return this.#define(s, (part) => this.load(this.vectorAccess(s.access, part), s.type));
      case "store":
        if (this.#areUniform(...operandsOf(s))) return this.copy(s);
        return this.#store(s);
      case "atomic":
      case "exchange":
        if (this.state.rowSums.has(s)) return this.#addToRowSum(s);
        if (isPrivateUpdate(s as Statement)) return;
        return this.#define(s, (part) => this.vectorAtomic(s, part));
      case "report":
        return this.#report(s);
      case "if":
        if (this.#areUniform(s.condition)) return this.#uniformBranch(s);
        return s.hint === "versioned" ? this.#chooseVersion(s) : this.#divergentBranch(s);
      case "for":
        return this.#areUniform(s.begin, s.end, s.stop) ? this.copy(s) : this.#divergentFor(s);
      case "while":
        return this.#areUniform(s.condition) ? this.copy(s) : this.#divergentWhile(s);
      default:
        return unhandled(s);
    }
  }

  #addToRowSum(s: Atomic | Exchange): void {
    this.#each((part) => {
      const { guard, mask } = this.vectorAccess(s.access, part);
      const [cell, value] = [this.value(s.access.indices[0]), this.vector(s.value, part)];
      this.state.rowSums.get(s)!.add(this, part, cell, value, this.intersection(guard, mask));
    });
  }

  #store(s: Store): void {
    const group = this.#storeGroups.get(s);
    const isLast = (member: Store): boolean =>
      this.#enclosing.indexOf(member) <= this.#enclosing.indexOf(s);
    if (group && !group.every(isLast)) return;
    const stores = group ?? [s];
    this.#each((part) => {
      const access = this.vectorAccess(stores[0].access, part);
      const values = stores.map(({ value }) => this.vector(value, part));
      const delayed = this.state.delayed.get(s)?.[part];
      if (delayed && stores.length === 1) delayed.replace(this, access, values[0]);
      else if (group) this.storeQuad(access, values);
      else this.store({ ...access, isStreaming: this.plan.streams }, values[0]);
    });
  }

  /** Under a mask that is narrower than the variable's own, the other lanes keep their values. */
  #assign(s: Assign): void {
    const mask = this.#mask;
    const isBlended = mask && mask.owner !== this.#homes.get(s.variable);
    const counts = isBlended && s.variable.type === "i32" &&
      inductionStepOf(s, this.#enclosing)?.value === 1;
    this.#each((part) => {
      const target = this.#vectorVariables.get(s.variable)![part];
      if (!isBlended) return this.set(target, this.vector(s.value, part));
      const [active, old] = [mask.parts[part], this.get(target)];
      if (counts) return this.set(target, this.#countedUp(old, active));
      this.set(target, this.select(active, this.vector(s.value, part), old));
    });
  }

  #getItem({ variable, index }: GetItem | SetItem, part: number): Value {
    const array = this.#vectorVariables.get(variable)?.[part] ?? this.variableFor(variable);
    if (this.#areUniform(index)) return this.getItem(array, this.value(index));
    return this.getItem(array, this.vector(index, part), this.#mask?.parts[part]);
  }

  #setItem(s: SetItem, part: number): void {
    const [array, value] = [
      this.#vectorVariables.get(s.variable)![part],
      this.vector(s.value, part),
    ];
    const active = this.#mask?.parts[part];
    if (!this.#areUniform(s.index)) {
      return this.setItem(array, this.vector(s.index, part), value, active);
    }
    const isBlended = active && this.#mask!.owner !== this.#homes.get(s.variable);
    const item = isBlended ? this.select(active, value, this.#getItem(s, part)) : value;
    this.setItem(array, this.value(s.index), item);
  }

  #countedUp(counts: Value, active: Value): Value {
    return this.op("add", counts, this.cast(active, "i32"));
  }

  #report(s: Report): void {
    this.#each((part) => {
      const values = s.values.map((v) =>
        this.#areUniform(v) ? this.value(v) : this.vector(v, part)
      );
      this.forLanes(this.#mask?.parts[part], (lane) => {
        const ofLane = (v: Value): Value =>
          v.isVector ? this.laneOperation("extract", [v, lane]) : v;
        this.emit({ ...s, values: values.map(ofLane) });
      });
    });
  }

  #uniformBranch(s: If): void {
    if (s.hint === "versioned" && this.#isInTail) this.inline(s.otherwise);
    else this.copy(s);
  }

  /** The tail of a row runs seldom, so it gets only the general version of a body. */
  get #isInTail(): boolean {
    return this.#mask?.owner === this.loop && this.plan.mainLoop !== "none";
  }

  /** The quicker version runs if its condition holds in every active lane. */
  #chooseVersion({ condition, then, otherwise, hint }: If): void {
    if (this.#isInTail) return this.inline(otherwise);
    const holds = this.intersection(...this.#each((part) => {
      const [test, active] = [this.vector(condition, part), this.#mask?.parts[part]];
      return active ? this.op("or", test, this.not(active)) : test;
    }))!;
    this.branch(this.reduce("and", holds), this.block(then), this.block(otherwise), hint);
  }

  #divergentBranch(s: If): void {
    for (const arm of [s.then, s.otherwise].filter(({ length }) => length > 0)) {
      const parts = this.#each((part) => {
        const holds = this.vector(s.condition, part);
        return this.intersection(
          this.#mask?.parts[part],
          arm === s.then ? holds : this.not(holds),
        )!;
      });
      const needsLane = statementsIn(arm).some((inner) =>
        "access" in inner || "index" in inner || inner.op === "report" || isLoop(inner)
      );
      const isTested = needsLane || s.hint === "rare" || costOf(arm) >= CHEAP_BRANCH;
      const block = this.#under({ parts, owner: arm }, arm);
      if (isTested) this.branch(this.#any(parts), block, [], s.hint);
      else this.splice(block);
    }
  }

  /** Lanes whose counts start evenly spaced share one counter, even if they leave at different times. */
  #divergentFor(s: For): void {
    const { name } = s.counter;
    const counters = this.#varies(s.counter)
      ? this.#each((part) => this.vectorVariable("i32", name, this.vector(s.begin, part)))
      : [this.variable("i32", name, this.value(s.begin))];
    let counts: Value[];
    this.#divergentLoop(s, () => {
      counts = counters.map((counter) => this.get(counter));
      if (this.#varies(s.counter)) this.#vectors.set(s.counter, counts);
      else this.bind(s.counter, counts[0]);
      return this.#each((part) => {
        const isInRange = this.op("lt", this.vector(s.counter, part), this.vector(s.end, part));
        return this.intersection(isInRange, s.stop && this.not(this.#read(s.stop, part)))!;
      });
    }, (active) =>
      counts.forEach((count, part) => {
        const next = count.isVector
          ? this.#countedUp(count, active[part])
          : this.op("add", count, 1);
        this.set(counters[part], next);
      }));
  }

  #divergentWhile(s: While): void {
    this.#divergentLoop(s, () => {
      this.inline(s.header);
      return this.#each((part) => this.vector(s.condition, part));
    });
  }

  /** Each iteration masks off the lanes that fail `test`, and the loop ends when none is active. */
  #divergentLoop(s: For | While, test: () => Value[], step?: (active: Value[]) => void): void {
    const outer = this.#mask;
    const masks = this.#each((part) =>
      this.vectorVariable("bool", "mask", outer?.parts[part] ?? TRUE)
    );
    // A lane that has left the loop may hold anything in a variable that only the loop reads.
    for (const variable of variablesOnlyReadIn(s, [this.loop])) this.#homes.set(variable, s);
    let active: Value[];
    this.while(() => {
      const before = masks.map((mask) => this.get(mask));
      this.#mask = { parts: before, owner: s };
      active = test().map((goesOn, part) => this.op("and", before[part], goesOn));
      masks.forEach((mask, part) => this.set(mask, active[part]));
      return this.#any(active);
    }, () => {
      this.#mask = { parts: active, owner: s };
      this.inline(s.body);
      step?.(active);
    });
    this.#mask = outer;
  }

  #under(mask: Mask | undefined, block: Block): Block {
    const outer = this.#mask;
    this.#mask = mask;
    const widened = this.block(block);
    this.#mask = outer;
    return widened;
  }

  #read(variable: Variable, part: number): Value {
    if (this.#varies(variable)) return this.get(this.#vectorVariables.get(variable)![part]);
    return this.splat(this.get(this.variableFor(variable)));
  }

  #any(masks: readonly Value[]): Value {
    return this.reduce("or", masks.reduce((a, b) => this.op("or", a, b)));
  }

  #define(old: Value, build: (part: number) => Value): void {
    const parts = this.#each(build);
    for (const part of parts) part.name ??= old.name;
    this.#vectors.set(old, parts);
  }

  #each<T>(build: (part: number) => T): T[] {
    const results: T[] = [];
    for (let part = 0; part < this.parts; part++) results.push(build(part));
    return results;
  }

  #varies(value: Value | Variable): boolean {
    return this.plan.strideOf(value) === VARYING;
  }

  #areUniform(...values: (Value | Variable | undefined)[]): boolean {
    return values.every((value) => !value || this.plan.strideOf(value) === 0);
  }
}

const isPrivateUpdate = (s: Statement): s is Atomic =>
  s.op === "atomic" && s.access.copy !== undefined;
