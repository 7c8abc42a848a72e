import { isDense, LANE_OPERATIONS, type Slot } from "./lane_operations.ts";
import {
  type Access,
  type Accumulate,
  type Atomic,
  type Block,
  type GetItem,
  type Kernel,
  type LaneOperation,
  type Operation,
  type Parallel,
  QUAD,
  type SetItem,
  type Statement,
  unhandled,
  type Value,
  type Variable,
  type Vectorised,
} from "./nodes.ts";
import { OPERATORS } from "./operators.ts";
import { printKernel } from "./print.ts";
import { bitsOf, bytesOf, isInteger, type ScalarType } from "./scalar.ts";
import { ScopedMap } from "./scoped_map.ts";
import { accessesIn, operandsOf, variablesOf } from "./walk.ts";

/** Throws unless `kernel` keeps the rules in `nodes.ts`. `after` names the pass to blame. */
export function verify(kernel: Kernel, after: string): void {
  new Verifier(kernel, after).run();
}

type Named = Value | Variable;

class Verifier {
  readonly #visible = new ScopedMap<Named, true>();
  readonly #defined = new Set<Named>();
  #current?: Statement;
  #task?: Statement;
  /** Set inside the vectorised form of a loop. */
  #vectorised?: Vectorised;

  constructor(readonly kernel: Kernel, readonly after: string) {}

  run(): void {
    const { kernel } = this;
    for (const argument of kernel.arguments) this.#define(argument);
    if (kernel.stage !== "lowered") {
      const onlyTasks = kernel.body.every(({ op }) => op === "serial" || op === "parallel");
      this.#check(onlyTasks, "a statement is outside every task");
    }
    this.#block(kernel.body, false);
  }

  #block(block: Block, inLoop: boolean): void {
    for (const statement of block) this.#statement(statement, inLoop);
  }

  #statement(s: Statement, inLoop: boolean): void {
    const visible = this.#visible;
    if (s.op !== "while" && s.op !== "parallel") this.#uses(s);
    switch (s.op) {
      case "operation":
        return this.#operation(s);
      case "laneOperation":
        return this.#laneOperation(s);
      case "variable":
        return this.#define(s);
      case "get":
        this.#alike(s.variable, s);
        return this.#define(s);
      case "set":
        return this.#alike(s.variable, s.value);
      case "getItem":
        this.#item(s, s);
        return this.#define(s);
      case "setItem":
        this.#alike(s.variable, s.value);
        return this.#item(s, s.value);
      case "update":
        this.#check(this.kernel.stage === "lowered", "an update outlived the split into tasks");
        this.#alike(s.variable, s, s.value);
        return this.#define(s);
      case "load":
        this.#access(s.access, s);
        return this.#define(s);
      case "store":
        return this.#access(s.access, s.value);
      case "atomic":
        this.#atomic(s);
        return this.#define(s);
      case "exchange":
        this.#access(s.access, s.value, s.expected);
        return this.#define(s);
      case "accumulate":
        return this.#accumulate(s);
      case "storeQuad":
        this.#check(s.values.length <= QUAD && s.values[0].isVector, "a quad is not of vectors");
        return this.#access(s.access, ...s.values);
      case "prefetch":
        return this.#scalars("i32", ...s.cell.indices);
      case "report":
        this.#check(s.values.every(({ isVector }) => !isVector), "a report has a vector");
        return this.#check(s.values.length === s.message.types.length, "a report lacks values");
      case "if":
        this.#scalars("bool", s.condition);
        visible.scoped(() => this.#block(s.then, inLoop));
        return visible.scoped(() => this.#block(s.otherwise, inLoop));
      case "for":
        this.#scalars("i32", s.begin, s.end);
        if (s.stop) this.#scalars("bool", s.stop);
        return this.#counted([s.counter], s.body);
      case "forLanes":
        this.#check(Boolean(this.#vectorised), "a loop over lanes is outside vectorised code");
        if (s.mask) this.#shaped("bool", true, [s.mask]);
        return this.#counted([s.counter], s.body);
      case "while":
        return visible.scoped(() => {
          this.#block(s.header, true);
          this.#uses(s);
          this.#scalars("bool", s.condition);
          this.#block(s.body, true);
        });
      case "serial":
        this.#check(!inLoop && this.kernel.stage !== "lowered", "a serial task is out of place");
        this.#task = s;
        return visible.scoped(() => this.#block(s.body, true));
      case "parallel":
        this.#check(!inLoop, "a parallel loop is nested");
        this.#task = s;
        return visible.scoped(() => this.#parallel(s));
      default:
        return unhandled(s);
    }
  }

  #operation(s: Operation): void {
    const { arity, accepts, gives } = OPERATORS[s.operator];
    const data = s.operator === "select" ? s.operands.slice(1) : s.operands;
    const { type } = data[0];
    this.#check(s.operands.length === arity, `${s.operator} has the wrong number of operands`);
    this.#check(accepts(type), `${s.operator} does not take ${type}`);
    this.#shaped(type, s.isVector, data);
    if (s.operator === "select") this.#shaped("bool", s.isVector, [s.operands[0]]);
    if (s.operator === "bitcast") this.#check(bitsOf(type) === bitsOf(s.type), "widths differ");
    if (gives !== "stated") this.#shaped(gives === "same" ? type : "bool", s.isVector, [s]);
    this.#define(s);
  }

  #laneOperation(s: LaneOperation): void {
    const { takes, gives } = LANE_OPERATIONS[s.kind];
    const [first] = s.operands;
    const fit = (value: Value, [shape, type]: Slot): void => {
      const isVector = shape === "as operand" || shape === "quad"
        ? first.isVector
        : shape === "vector";
      this.#shaped(type === "lane" ? first.type : type, isVector, [value]);
      this.#check(shape !== "constant" || value.op === "constant", "an operand is not a constant");
      this.#check(shape !== "quad" || isQuad(value), "an item is not of a quad");
    };
    this.#check(s.operands.length === takes.length, `${s.kind} has the wrong number of operands`);
    this.#check(Boolean(s.operator) === (s.kind === "reduce"), "only a reduce has an operator");
    s.operands.forEach((operand, k) => fit(operand, takes[k]));
    fit(s, gives);
    this.#define(s);
  }

  #item({ variable, index, mask }: GetItem | SetItem, item: Value): void {
    this.#shaped("i32", index.isVector, [index]);
    this.#shaped(variable.type, variable.isVector || index.isVector, [item]);
    if (mask) this.#shaped("bool", true, [mask]);
    this.#check(!mask || index.isVector, "an item with a scalar index has a mask");
  }

  #atomic(s: Atomic): void {
    this.#check(OPERATORS[s.operator].accepts(s.type), `${s.operator} does not take ${s.type}`);
    this.#alike(s, s.value);
    this.#access(s.operator === "add" ? asAddend(s.access, s) : s.access, s);
  }

  #accumulate({ access, values }: Accumulate): void {
    const { length } = values;
    const fits = access.isQuad ? length === 2 || length === QUAD : length === 1 && isDense(access);
    this.#check(fits, "an accumulate is neither dense nor of a quad");
    this.#access(asAddend(access, values[0]), ...values);
  }

  #access(access: Access, ...data: Value[]): void {
    const { plane, indices, guard, mask, offset, source, copy } = access;
    const [{ isVector }] = data;
    const flat = this.kernel.stage === "flat";
    this.#shaped("i32", isVector, indices);
    if (guard) this.#shaped("bool", isVector, [guard]);
    if (mask) this.#shaped("bool", true, [mask]);
    this.#check(!mask || isVector, "a scalar access has a mask");
    this.#check(
      indices.length === (flat ? 1 : plane.axes.length),
      "the number of indices is wrong",
    );
    this.#check(flat || !guard && !offset, "an access has a guard or offset before it is flat");
    this.#check(!flat || !source, "a flat access still has its source");
    this.#check(!access.isQuad || !guard && !mask, "a quad has a guard or a mask");
    const privates = this.#task?.op === "parallel" ? this.#task.privates : [];
    this.#check(!copy || privates.includes(copy), "a private copy is not the loop's own");
    const widens = flat && isInteger(plane.type) && bytesOf(plane.type) < 4;
    this.#shaped(widens && data[0].type === "i32" ? "i32" : plane.type, isVector, data);
  }

  #parallel(s: Parallel): void {
    this.#check(accessesIn(s.prologue).every(({ op }) => op === "load"), "a prologue writes");
    this.#check(s.counters.length === s.extents.length, "counters and extents differ in number");
    this.#block(s.prologue, true);
    this.#uses(s);
    this.#scalars("i32", ...s.extents);
    this.#counted(s.counters, s.body);
    const { vectorised } = s;
    if (vectorised) {
      this.#vectorised = vectorised;
      this.#visible.scoped(() => {
        this.#block(vectorised.setup, true);
        this.#visible.scoped(() => {
          for (const counter of s.counters) this.#visible.set(counter, true);
          this.#counted([vectorised.end], vectorised.body);
        });
        this.#block(vectorised.finish, true);
      });
      this.#vectorised = undefined;
    }
    this.#block(s.epilogue, true);
  }

  #counted(counters: readonly Value[], body: Block): void {
    this.#visible.scoped(() => {
      for (const counter of counters) this.#define(counter);
      this.#block(body, true);
    });
  }

  #define(value: Named): void {
    this.#check(!this.#defined.has(value), "a value is defined twice");
    if (value.isVector) {
      this.#check(Boolean(this.#vectorised), "a vector is outside vectorised code");
      this.#check(bitsOf(value.type) <= this.#vectorised!.laneBits, "a lane is too wide");
    }
    this.#defined.add(value);
    this.#visible.set(value, true);
  }

  #uses(s: Statement): void {
    this.#current = s;
    if ("variable" in s) {
      const hasIndex = "index" in s && s.index !== undefined;
      this.#check(hasIndex === (s.variable.length !== undefined), "only an array has items");
    }
    const takesQuad = s.op === "laneOperation" && s.kind === "item";
    for (const used of [...operandsOf(s), ...variablesOf(s)]) {
      this.#check(used.op === "constant" || this.#visible.get(used), "an operand is out of scope");
      this.#check(takesQuad || !isQuad(used), "a quad is used whole");
    }
  }

  #shaped(type: ScalarType, isVector: boolean | undefined, values: readonly Named[]): void {
    if (values.every((value) => value.type === type && !value.isVector === !isVector)) return;
    this.#check(false, `an operand is not ${isVector ? "a vector of " : ""}${type}`);
  }

  #scalars(type: ScalarType, ...values: Named[]): void {
    this.#shaped(type, false, values);
  }

  #alike(model: Named, ...values: Named[]): void {
    this.#shaped(model.type, model.isVector, values);
  }

  #check(holds: boolean | undefined, rule: string): void {
    if (holds) return;
    const where = this.#current ? ` at a "${this.#current.op}"` : "";
    const text = printKernel(this.kernel);
    throw new Error(`Internal error after ${this.after}: ${rule}${where}\n${text}`);
  }
}

const isQuad = (value: Named): boolean => value.op === "load" && Boolean(value.access.isQuad);

/** An `f32` may be added to an `f64` cell, so that a loop with partial sums keeps narrow lanes. */
function asAddend(access: Access, { type }: Value): Access {
  const isWidening = type === "f32" && access.plane.type === "f64";
  return isWidening ? { ...access, plane: { ...access.plane, type } } : access;
}
