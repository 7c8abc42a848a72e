/** Writes the vectorised form of a loop in 128-bit SIMD. */

import { isDense, type Ramp, rampOf, withoutSplat } from "../../ir/lane_operations.ts";
import {
  type Access,
  type Accumulate,
  type Atomic,
  type Exchange,
  type ForLanes,
  type GetItem,
  type LaneOperation,
  type Operation,
  QUAD,
  type SetItem,
  type Statement,
  unhandled,
  type Value,
  type Variable,
} from "../../ir/nodes.ts";
import { bytesOf, type Datum, type ScalarType } from "../../ir/scalar.ts";
import { addressOf } from "./cells.ts";
import {
  access,
  at,
  choose,
  type Code,
  i32,
  op,
  type Place,
  select,
  shuffle,
  when,
} from "./instructions.ts";
import { LANES, WORKER } from "./interface.ts";
import { cast, literal, valueTypeOf } from "./scalar_expressions.ts";
import { ScalarWriter } from "./scalar_writer.ts";
import {
  all,
  any,
  blend,
  EACH_LANE,
  fromLanes,
  laneOf,
  masked,
  reduce,
  registerOf,
  registersOf,
  splat,
  type Vector,
  vectorExpression,
} from "./vector_expressions.ts";
import {
  further,
  gather,
  loadRow,
  type Places,
  scatter,
  storeRow,
  transposed,
} from "./vector_memory.ts";

export class VectorWriter extends ScalarWriter {
  /** The lane that each enclosing loop over lanes is at. Those loops are unrolled. */
  readonly #lanes = new Map<Value, number>();

  override scalar(value: Value): Code {
    if (this.#lanes.has(value)) return i32(this.#lanes.get(value)!);
    return value.op === "laneOperation" && value.kind === "laneCount"
      ? i32(LANES)
      : super.scalar(value);
  }

  /** Ramps and invariant splats are computed where they are used, as most uses need only a scalar. */
  vector(value: Value): Vector {
    const [ramp, scalar] = [rampOf(value), withoutSplat(value)];
    if (ramp) {
      const steps = EACH_LANE.map((l) => Math.imul(ramp.part * LANES + l, ramp.stride));
      return [
        op(
          "i32x4.add",
          op("i32x4.splat", this.scalar(ramp.first)),
          this.#constant("i32", steps)[0],
        ),
      ];
    }
    if (scalar.op === "constant") {
      return this.#constant(
        scalar.type,
        EACH_LANE.map(() => scalar.value),
      );
    }
    if (scalar.op !== "argument") return this.localsOf(value).map(({ get }) => get);
    const register = this.hoisted(
      `splat ${scalar.slot}`,
      "v128",
      () => splat(scalar.type, this.scalar(scalar))[0],
    );
    return Array(registersOf(scalar.type)).fill(register);
  }

  protected override impliedBy(value: Value): readonly Value[] {
    return value.op === "laneOperation" && (value.kind === "ramp" || value.kind === "splat")
      ? value.operands
      : [];
  }

  protected override itemBytes(array: Variable): number {
    return super.itemBytes(array) * (array.isVector ? LANES : 1);
  }

  protected override statement(s: Statement): void {
    if (s.op === "laneOperation") return this.#laneOperation(s);
    if (s.op === "forLanes") return this.#forLanes(s);
    if (s.op === "operation" && s.isVector) return this.define(s, ...this.#operation(s));
    if (s.op === "variable" && s.isVector && !s.length) {
      return this.define(s, ...splat(s.type, literal({ type: s.type, value: 0 })));
    }
    if (s.op === "set" && s.value.isVector) return this.define(s.variable, ...this.vector(s.value));
    if ((s.op === "getItem" || s.op === "setItem") && (s.variable.isVector || s.index.isVector)) {
      return this.#item(s);
    }
    if ("access" in s && s.access.indices[0].isVector) return this.#access(s);
    super.statement(s);
  }

  #access(s: Extract<Statement, { access: Access }>): void {
    const { access: cell } = s;
    switch (s.op) {
      case "load":
        return this.define(s, ...cell.isQuad ? this.#loadQuads(cell) : this.#load(cell));
      case "store":
        return this.#store(cell, this.vector(s.value));
      case "storeQuad":
        return this.#storeQuads(cell, s.values.map((value) => this.vector(value)));
      case "accumulate":
        return this.#accumulate(s);
      case "atomic":
      case "exchange":
        return this.#laneAfterLane(s);
      default:
        return unhandled(s);
    }
  }

  /** An engine builds a constant vector anew at each use, unless it is in a local. */
  #constant(type: ScalarType, values: readonly Datum[]): Vector {
    const count = LANES / registersOf(type);
    const register = registerOf(type, values.slice(0, count));
    return Array(registersOf(type)).fill(this.hoisted(String(register), "v128", () => register));
  }

  #laneOperation(s: LaneOperation): void {
    const [a, b] = s.operands;
    switch (s.kind) {
      case "laneCount":
      case "ramp":
        return;
      case "splat":
        if (a.op !== "constant" && a.op !== "argument") {
          this.define(s, ...splat(s.type, this.scalar(a)));
        }
        return;
      case "isContended":
        return this.define(s, this.ofWorker(WORKER.contended));
      case "isBinning":
        return this.define(s, i32(0));
      case "misalignment": {
        const { address, offset } = this.placeOf(s.cell!, this.scalar(s.cell!.indices[0]));
        const element = op(
          "i32.div_u",
          op("i32.add", address, i32(offset)),
          i32(bytesOf(s.cell!.plane.type)),
        );
        return this.define(s, op("i32.and", element, i32(LANES - 1)));
      }
      case "reduce": {
        const hold = (value: Code): Code => this.hold(valueTypeOf(s.type), value);
        return this.define(
          s,
          reduce(this.context.module, s.operator!, s.type, this.vector(a), hold),
        );
      }
      case "extract":
        return this.define(s, this.#lane(a, this.#lanes.get(b)!));
      case "item": {
        const [count, k] = [registersOf(s.type), Number(b.op === "constant" && b.value)];
        return this.define(s, ...this.vector(a).slice(k * count, (k + 1) * count));
      }
    }
  }

  #lane(vector: Value, lane: number): Code {
    const [ramp, scalar] = [rampOf(vector), withoutSplat(vector)];
    if (ramp) {
      return op(
        "i32.add",
        this.scalar(ramp.first),
        i32(Math.imul(ramp.part * LANES + lane, ramp.stride)),
      );
    }
    if (!scalar.isVector) return this.scalar(scalar);
    const value = laneOf(vector.type, this.vector(vector), lane);
    return vector.type === "bool" ? op("i32.and", value, i32(1)) : value;
  }

  #forLanes({ counter, mask, body }: ForLanes): void {
    for (const lane of EACH_LANE) {
      this.#lanes.set(counter, lane);
      this.emit(mask ? when(this.#lane(mask, lane), this.block(body)) : this.block(body));
    }
  }

  #operation(s: Operation): Vector {
    const last = withoutSplat(s.operands.at(-1)!);
    const isShift = s.operator === "shl" || s.operator === "shr";
    const count = isShift && !last.isVector ? cast(this.scalar(last), last.type, "i32") : undefined;
    return vectorExpression(
      s.operands.map((operand) => this.vector(operand)),
      this.contextOf(s, last),
      count,
    );
  }

  #item(s: GetItem | SetItem): void {
    const { variable, variable: { type }, index } = s;
    if (!index.isVector) {
      const first = this.itemPlace(variable, this.scalar(index));
      return s.op === "getItem"
        ? this.define(s, ...loadRow(type, first))
        : this.emit(storeRow(type, first, this.vector(s.value)));
    }
    // In an array of vectors, the lanes of an item are adjacent.
    const { address, offset } = this.itemPlace(variable, i32(0));
    const own = this.#constant(
      "i32",
      EACH_LANE.map((l) => offset + (variable.isVector ? l * bytesOf(type) : 0)),
    );
    const starts = op("i32x4.add", op("i32x4.splat", address), own[0]);
    const places = this.#placesAt(
      starts,
      index,
      this.itemBytes(variable),
      s.mask && this.vector(s.mask),
      s.op === "setItem",
    );
    if (s.op === "getItem") this.define(s, ...gather(type, places));
    else this.emit(scatter(type, places, this.vector(s.value)));
  }

  #load(cell: Access): Vector {
    const { type } = cell.plane;
    if (isDense(cell)) return this.#loadRow(cell);
    const row = this.#rowTest(cell);
    if (typeof row === "boolean") return gather(type, this.#places(cell, false));
    // Each register tests for itself, so that no local is needed for the result.
    const [isRow, quickly] = [this.hold("i32", row), loadRow(type, this.#firstPlace(cell))];
    return quickly.map((register, k) => {
      let gathered!: Vector;
      const preparing = this.collect(() => gathered = gather(type, this.#places(cell, false)));
      return choose("v128", isRow, register, [preparing, gathered[k]]);
    });
  }

  /** If any lane is active, the whole row is within the memory, and so is safe to read. */
  #loadRow(cell: Access): Vector {
    const [{ type }, active] = [cell.plane, this.#activeLanes(cell)];
    if (!active) return loadRow(type, this.#firstPlace(cell));
    const mask = [this.hold("v128", active[0])];
    const first = this.hold("i32", select(any(mask), addressOf(this.#firstPlace(cell)), i32(0)));
    return masked(type, mask, loadRow(type, at(first)));
  }

  #store(cell: Access, value: Vector): void {
    const { type } = cell.plane;
    const row = this.#rowTest(cell);
    const quickly = (): Code => storeRow(type, this.#firstPlace(cell), value);
    const slowly = (): Code =>
      this.collect(() => this.emit(scatter(type, this.#places(cell, true), value)));
    this.emit(row === true ? quickly() : row === false ? slowly() : when(row, quickly(), slowly()));
  }

  /** Whether all lanes run, on consecutive cells: always, not likely, or as some code finds. */
  #rowTest(cell: Access): boolean | Code {
    const [active, [index]] = [this.#activeLanes(cell), cell.indices];
    if (isDense(cell)) return !active || all(active);
    if (!cell.isLikelyDense) return false;
    const expected = op(
      "i32x4.add",
      op("i32x4.splat", this.#lane(index, 0)),
      this.#constant("i32", EACH_LANE)[0],
    );
    const matches = op("i32x4.eq", this.vector(index)[0], expected);
    return all([active ? op("v128.and", matches, active[0]) : matches]);
  }

  #loadQuads(cell: Access): Code[] {
    const { type } = cell.plane;
    const places = this.#places(cell, false);
    if (bytesOf(type) === 4) {
      return this.#transposed(EACH_LANE.map((l) => access("v128.load", places(l))));
    }
    return Array.from(
      { length: QUAD },
      (_, k) => gather(type, (l) => further(places(l), k * bytesOf(type))),
    ).flat();
  }

  #storeQuads(cell: Access, values: readonly Vector[]): void {
    const [{ type }, places] = [cell.plane, this.#places(cell, true)];
    if (bytesOf(type) === 4 && values.length === QUAD) {
      const quads = this.#transposed(values.map(([register]) => register));
      return this.emit(quads.map((quad, l) => access("v128.store", places(l), quad)));
    }
    this.emit(
      values.map((value, k) => scatter(type, (l) => further(places(l), k * bytesOf(type)), value)),
    );
  }

  /** Adds vectors of `f32` to cells of `f32` or `f64`. */
  #accumulate({ access: cell, values }: Accumulate): void {
    const [{ type }, { module }] = [cell.plane, this.context];
    const added = (old: Vector, terms: Vector): Vector => {
      const wide = vectorExpression([terms], {
        module,
        operator: "cast",
        type: "f32",
        result: type,
      });
      return vectorExpression([old, wide], { module, operator: "add", type, result: type });
    };
    if (!cell.isQuad) {
      const sums = added(this.#load(cell), this.vector(values[0]));
      return this.#store(cell, sums.map((register) => this.hold("v128", register)));
    }
    const [a, b, c, d] = values.map((value) => this.vector(value)[0]);
    const quads = c === undefined
      ? EACH_LANE.map((l) => shuffle(a, b, l, l + 4, l, l + 4))
      : this.#transposed([a, b, c, d]);
    const places = this.#places(cell, true);
    for (const l of EACH_LANE) {
      const [place, terms] = [places(l), [this.hold("v128", quads[l])]];
      const first = at(this.hold("i32", place.address), place.offset);
      if (c !== undefined) {
        this.emit(storeRow(type, first, added(loadRow(type, first), terms)));
      } else if (type === "f64") {
        this.emit(access("v128.store", first, added(loadRow(type, first), terms)[0]));
      } else {
        const sums = added([access("v128.load64_zero", first)], terms);
        this.emit(access("v128.store64_lane", first, sums), 0);
      }
    }
  }

  #laneAfterLane(s: Atomic | Exchange): void {
    const [active, [index]] = [this.#activeLanes(s.access), s.access.indices];
    const [type, zero] = [valueTypeOf(s.type), literal({ type: s.type, value: 0 })];
    const results = EACH_LANE.map((l) => {
      const result = this.indivisibly(
        s,
        this.placeOf(s.access, this.#lane(index, l)),
        (value) => this.#lane(value, l),
      );
      return this.hold(
        type,
        active ? choose(type, laneOf("i32", active, l), result, zero) : result,
      );
    });
    const vector = fromLanes(s.type, (l) => results[l]);
    this.define(s, ...s.type === "bool" ? [op("i32x4.neg", vector[0])] : vector);
  }

  #transposed(registers: readonly Code[]): Code[] {
    const hold = (register: Code): Code => this.hold("v128", register);
    return transposed(registers.map(hold), hold);
  }

  #firstPlace(cell: Access): Place {
    const [index] = cell.indices;
    const ramp = rampOf(index);
    return ramp ? this.#placeInRamp(cell, ramp, 0) : this.placeOf(cell, this.#lane(index, 0));
  }

  #placeInRamp(cell: Access, { first, stride, part }: Ramp, lane: number): Place {
    return this.placeOf(cell, this.scalar(first), (part * LANES + lane) * stride);
  }

  #places(cell: Access, isWrite: boolean): Places {
    const [active, [index]] = [this.#activeLanes(cell), cell.indices];
    const ramp = rampOf(index);
    if (ramp && !active) return (l) => this.#placeInRamp(cell, ramp, l);
    const { address, offset } = this.baseOf(cell);
    const starts = op("i32x4.splat", op("i32.add", address, i32(offset)));
    return this.#placesAt(starts, index, bytesOf(cell.plane.type), active, isWrite);
  }

  /** The places of items of `size` bytes. Those of inactive lanes are harmless ones. */
  #placesAt(
    starts: Code,
    index: Value,
    size: number,
    active: Vector | undefined,
    isWrite: boolean,
  ): Places {
    let addresses = op(
      "i32x4.add",
      starts,
      op("i32x4.shl", this.vector(index)[0], i32(Math.log2(size))),
    );
    if (active && isWrite) {
      const discarded = this.hoisted(
        "discarded",
        "v128",
        () => op("i32x4.splat", op("i32.add", this.worker.get, i32(WORKER.discarded))),
      );
      [addresses] = blend(this.context.module, "i32", active, [addresses], [discarded]);
    } else if (active) addresses = op("v128.and", addresses, active[0]);
    const held = [this.hold("v128", addresses)];
    return (l) => at(laneOf("i32", held, l));
  }

  /** The lanes that run and are in range, or nothing if all are. */
  #activeLanes({ mask, guard }: Access): Vector | undefined {
    const [first, second] = [mask, guard].flatMap((lanes) => lanes ? [this.vector(lanes)[0]] : []);
    return first === undefined
      ? undefined
      : [second === undefined ? first : op("v128.and", first, second)];
  }
}
