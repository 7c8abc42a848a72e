/**
 * One walk that shares common subexpressions and loads, forwards variables and stores to their
 * readers, and decides the comparisons that bounds or an enclosing `if` already settle.
 *
 * @module
 */

import {
  decided,
  hasInterval,
  intersection,
  intervalOf,
  ownInterval,
} from "../analysis/interval.ts";
import { aliasClass, extentOf, fixed } from "../layout.ts";
import {
  type Access,
  type Block,
  expectScalar,
  type For,
  type GetItem,
  type If,
  type Kernel,
  type Operation,
  type Parallel,
  type SetItem,
  type Statement,
  unhandled,
  type Value,
  type Variable,
  type While,
} from "../nodes.ts";
import type { Interval } from "../operator_rules.ts";
import { type Operator, OPERATORS } from "../operators.ts";
import { Rewriter } from "../rewriter.ts";
import { bytesOf, type ScalarType } from "../scalar.ts";
import { ScopedMap } from "../scoped_map.ts";
import { isTable } from "../tables.ts";
import { constant, FALSE, freshId, isConstant, keyOf, TRUE } from "../values.ts";
import { writesIn } from "../walk.ts";

export function simplify(kernel: Kernel): Kernel {
  return new Simplifier(kernel, true).run();
}

/** Like `simplify`, but forwards no store that may race, so that each update keeps its own load. */
export function numberValues(kernel: Kernel): Kernel {
  return new Simplifier(kernel, false).run();
}

class Simplifier extends Rewriter {
  /**
   * Maps the keys of operations and loads, and also conditions and variables, to their known
   * values.
   */
  readonly #known = new ScopedMap<string | Value | Variable, Value>();
  readonly #intervals = new ScopedMap<Value, Interval>();
  /**
   * A version for each alias class and array. Every write changes it, which invalidates earlier
   * loads.
   */
  readonly #versions = new ScopedMap<object, number>();

  constructor(kernel: Kernel, readonly forwardsStores: boolean) {
    super(kernel);
  }

  override value(old: Value): Value {
    const value = super.value(old);
    return this.#known.get(value) ?? value;
  }

  protected override define(operation: Operation): Value {
    const better = this.#usingBounds(operation);
    if (better) return better;
    const key = keyOfOperation(operation.operator, operation.operands, operation.type);
    let value = this.#known.get(key);
    if (!value) this.#known.set(key, value = this.emit(operation));
    if (hasInterval(value.type)) this.#narrow(value, intervalOf(operation, this.#interval));
    return this.#known.get(value) ?? value;
  }

  protected override rewrite(s: Statement): Value | void {
    if (s.op === "parallel") return this.#scoped(() => this.#simplifyParallel(s));
    if (s.op === "serial") return this.#scoped(() => this.copy(s));
    expectScalar(s);
    switch (s.op) {
      case "variable":
        if (s.length) this.#forget([s]);
        else this.#known.set(s, constant(s.type, 0));
        return this.copy(s);
      case "get":
        return this.#remembered(s.variable, () => this.copy(s)!);
      case "set": {
        const [held, value] = [this.#known.get(s.variable), this.value(s.value)];
        this.#known.set(s.variable, value);
        return held && keyOf(held) === keyOf(value) ? undefined : this.copy(s);
      }
      case "getItem":
        return this.#remembered(this.#keyOfItem(s), () => this.copy(s)!);
      case "setItem":
        this.#forget([s.variable]);
        this.#known.set(this.#keyOfItem(s), this.value(s.value));
        return this.copy(s);
      case "load": {
        const access = this.access(s.access);
        if (access.guard && isConstant(access.guard, 0)) return constant(s.type, 0);
        return this.#itemOfTable(access, s.type) ??
          this.#remembered(this.#keyOfCell(access), () => this.load(access, s.type));
      }
      case "store": {
        const access = this.access(s.access);
        this.#forget([aliasClass(access.plane)]);
        // A store that is out of range is dropped, and a narrow one drops bits.
        const readsBack = !access.guard && s.value.type === access.plane.type &&
          (this.kernel.stage === "flat" || this.#isInRange(access));
        const isForwarded = readsBack && (this.forwardsStores || !access.source);
        if (isForwarded) this.#known.set(this.#keyOfCell(access), this.value(s.value));
        return this.copy(s);
      }
      case "atomic":
      case "exchange":
        this.#forget([aliasClass(s.access.plane)]);
        return this.copy(s);
      case "if":
        return this.#simplifyIf(s);
      case "for":
        return this.#simplifyFor(s);
      case "while":
        return this.#simplifyWhile(s);
      case "operation":
      case "report":
        return this.copy(s);
      default:
        return unhandled(s);
    }
  }

  override access(old: Access): Access {
    const access = super.access(old);
    return access.guard && isConstant(access.guard, 1) ? { ...access, guard: undefined } : access;
  }

  #simplifyIf(s: If): void {
    const condition = this.value(s.condition);
    if (condition.op === "constant") return this.inline(condition.value ? s.then : s.otherwise);
    const written = [...writesIn([s])];
    const firstInside = freshId();
    const arm = (block: Block, holds: boolean): [Block, (Value | undefined)[]] =>
      this.#scoped(() =>
        this.compute(() => {
          if (holds || s.hint !== "versioned") this.#assume(condition, holds);
          this.inline(block);
          return written.map((variable) => this.#known.get(variable as Variable));
        })
      );
    const [then, ifTrue] = arm(s.then, true);
    const [otherwise, ifFalse] = arm(s.otherwise, false);
    this.branch(condition, then, otherwise, s.hint);
    this.#forget(written);
    const isOutside = (value?: Value): value is Value =>
      value !== undefined && (value.op === "constant" || value.id < firstInside);
    written.forEach((variable, k) => {
      const [yes, no] = [ifTrue[k], ifFalse[k]];
      if (!isOutside(yes) || !isOutside(no)) return;
      this.#known.set(variable as Variable, this.select(condition, yes, no));
    });
  }

  #simplifyFor(s: For): void {
    const [begin, end] = [this.value(s.begin), this.value(s.end)];
    if (this.#interval(begin)[0] >= this.#interval(end)[1]) return;
    this.#forget(writesIn(s.body));
    const stop = s.stop && this.variableFor(s.stop);
    this.for(
      begin,
      end,
      (index) =>
        this.#scoped(() => {
          this.bind(s.counter, index);
          this.#assumeCounts(index, begin, end);
          if (s.stop) this.#known.set(s.stop, FALSE);
          this.inline(s.body);
        }),
      stop,
      s.runsInLanes,
    );
  }

  #simplifyWhile(s: While): void {
    this.#forget(writesIn([s]));
    this.#scoped(() =>
      this.while(() => {
        this.inline(s.header);
        return this.value(s.condition);
      }, () => {
        this.#assume(this.value(s.condition), true);
        this.inline(s.body);
      })
    );
  }

  #simplifyParallel(s: Parallel): void {
    this.emit(this.copyParallel(s, (extents) => {
      this.#forget(writesIn([s]));
      // A back end combines the workers' accumulators before the epilogue, which the IR does not
      // show.
      this.#forget(s.accumulators.map(({ variable }) => variable));
      return this.#scoped(() => {
        s.counters.forEach((index, axis) => {
          this.#assumeCounts(this.value(index), constant("i32", 0), extents[axis]);
        });
        return this.block(s.body);
      });
    }));
  }

  #scoped<T>(body: () => T): T {
    return this.#known.scoped(() => this.#intervals.scoped(() => this.#versions.scoped(body)));
  }

  #remembered(key: string | Variable, make: () => Value): Value {
    const value = this.#known.get(key) ?? make();
    this.#known.set(key, value);
    return value;
  }

  #forget(written: Iterable<object>): void {
    for (const target of written) {
      if ("op" in target && !(target as Variable).length) {
        this.#known.set(target as Variable, undefined);
      } else this.#versions.set(target, freshId());
    }
  }

  /** Unrolling leaves constant indices into a table, such as a stencil's offsets. */
  #itemOfTable(
    { plane, indices: [index], offset = 0, guard }: Access,
    type: ScalarType,
  ): Value | undefined {
    if (
      !isTable(plane) || plane.original || index.op !== "constant" || guard || type !== plane.type
    ) return undefined;
    const item = plane.buffer.contents![Number(index.value) + offset];
    return item === undefined ? undefined : constant(type, item);
  }

  #isInRange({ plane, indices }: Access): boolean {
    return plane.axes.every((axis, k) => {
      const [lowest, highest] = this.#interval(indices[k]);
      return lowest >= axis.start && highest < axis.start + fixed(extentOf(axis));
    });
  }

  #keyOfItem({ variable, index }: GetItem | SetItem): string {
    return `item ${this.#versions.get(variable)} ${keyOf(this.value(index))}`;
  }

  #keyOfCell({ plane, indices, offset, guard }: Access): string {
    const aliases = aliasClass(plane);
    if (!this.#versions.get(aliases)) this.#versions.set(aliases, freshId());
    if (!this.#versions.get(plane)) this.#versions.set(plane, freshId());
    const memory = [this.#versions.get(aliases), this.#versions.get(plane)];
    return `load ${memory} ${indices.map(keyOf)} ${offset} ${guard && keyOf(guard)}`;
  }

  readonly #interval = (value: Value): Interval => this.#intervals.get(value) ?? ownInterval(value);

  #narrow(value: Value, bounds: Interval): void {
    if (value.op === "constant") return;
    const narrowed = intersection(this.#interval(value), bounds);
    // An empty interval means that the code is unreachable, so nothing need be proved there.
    if (narrowed[0] <= narrowed[1]) this.#intervals.set(value, narrowed);
  }

  #assumeCounts(index: Value, begin: Value, end: Value): void {
    this.#narrow(index, [this.#interval(begin)[0], this.#interval(end)[1] - 1]);
    this.#known.set(keyOfOperation("lt", [index, end], "bool"), TRUE);
  }

  #assume(condition: Value, holds: boolean): void {
    // A condition may be a chain of thousands of tests, which recursion would not survive.
    const facts: [Value, boolean][] = [[condition, holds]];
    for (const [test, outcome] of facts) facts.push(...this.#learn(test, outcome));
  }

  /** Notes the outcome of one test, and gives those of its operands that follow from it. */
  #learn(condition: Value, holds: boolean): [Value, boolean][] {
    if (condition.op === "constant") return [];
    this.#known.set(condition, holds ? TRUE : FALSE);
    if (condition.op !== "operation") return [];
    const { operator, operands } = condition;
    if (operator === "not") return [[operands[0], !holds]];
    if (operator === (holds ? "and" : "or")) return operands.map((operand) => [operand, holds]);
    if ((operator === "lt" || operator === "le") && hasInterval(operands[0].type)) {
      const [low, high] = holds ? operands : [operands[1], operands[0]];
      const gap = (operator === "lt") === holds ? 1 : 0;
      this.#narrow(low, [-Infinity, this.#interval(high)[1] - gap]);
      this.#narrow(high, [this.#interval(low)[0] + gap, Infinity]);
    }
    return [];
  }

  /** A simpler value for an integer operation, given what is known of its operands. */
  #usingBounds({ operator, operands, type }: Operation): Value | undefined {
    if (operands.length !== 2 || !hasInterval(operands[0].type)) return undefined;
    const [a, b] = operands.map(this.#interval);
    if (OPERATORS[operator].gives === "bool") {
      const outcome = decided(operator, a, b);
      if (outcome !== undefined) return outcome ? TRUE : FALSE;
      // Bounds checks are unsigned, but the known facts come from signed tests, so compare as
      // signed.
      const signed = operands.map((operand) => this.#asNonNegativeI32(operand));
      return signed[0] && signed[1] ? this.op(operator, signed[0], signed[1]) : undefined;
    }
    if (operator === "min" || operator === "max") {
      const [ifFirstIsLess, ifFirstIsMore] = operator === "min" ? operands : operands.toReversed();
      if (a[1] <= b[0]) return ifFirstIsLess;
      return b[1] <= a[0] ? ifFirstIsMore : undefined;
    }
    if ((operator === "div" || operator === "rem") && a[0] >= 0 && b[0] > 0) {
      if (a[1] < b[0]) return operator === "div" ? constant(type, 0) : operands[0];
      const digits = b[0] === b[1] ? this.#asTwoDigits(operands[0], b[0]) : undefined;
      if (digits) return digits[operator === "div" ? 0 : 1];
      const shift = Math.log2(b[0]);
      if (b[0] !== b[1] || !Number.isInteger(shift) || bytesOf(type) < 4) return undefined;
      if (operator === "div") return this.op("shr", operands[0], shift);
      return this.op("and", operands[0], b[0] - 1);
    }
    return undefined;
  }

  /** Matches `high × base + low`, which is how a loop over a blocked layout makes its index. */
  #asTwoDigits(value: Value, base: number): [Value, Value] | undefined {
    if (value.op !== "operation" || value.operator !== "add") return undefined;
    const [product, low] = value.operands;
    if (product.op !== "operation" || product.operator !== "mul") return undefined;
    const [high, factor] = product.operands;
    const [highs, lows] = [this.#interval(high), this.#interval(low)];
    const areDigits = highs[0] >= 0 && highs[1] * base < 2 ** 31 && lows[0] >= 0 && lows[1] < base;
    return isConstant(factor, base) && areDigits ? [high, low] : undefined;
  }

  #asNonNegativeI32(value: Value): Value | undefined {
    if (value.type !== "u32" || this.#interval(value)[1] >= 2 ** 31) return undefined;
    if (value.op === "constant") return constant("i32", value.value);
    const isCast = value.op === "operation" && value.operator === "cast";
    return isCast && value.operands[0].type === "i32" ? value.operands[0] : undefined;
  }
}

function keyOfOperation(operator: Operator, operands: readonly Value[], type: string): string {
  const keys = operands.map(keyOf);
  return `${operator} ${type} ${OPERATORS[operator].commutes ? keys.sort() : keys}`;
}
