/**
 * The IR. `verify.ts` checks each of these rules.
 *
 * 1. Every value has one scalar type, and is assigned once. Operands have exactly the types that
 *    their operator wants; conversions are explicit.
 * 2. A statement may use constants, arguments, and what was defined before it in its own block or
 *    an enclosing one. Only a `variable` carries a value out of a block or between iterations.
 * 3. There are no jumps. `break`, `continue` and `return` arrive as flags that guard what follows,
 *    so a block that starts always runs to its end.
 * 4. Operations are pure and total: none traps, whatever its operands.
 * 5. A `parallel` loop is never inside another loop. Its iterations run in any order, or together.
 * 6. From stage `tasks` on, a kernel's body is a list of tasks, `serial` or `parallel`, which run
 *    in order and share nothing but memory. `update` is gone.
 * 7. Before stage `flat`, an access has one index for each axis of its plane, and one that is out
 *    of range reads 0 and writes nothing. From `flat` on it has one index, and touches element
 *    `indices[0] + offset` of the buffer if its guard holds, which is then known to be in range.
 * 8. Vectors exist only in the `vectorised` form of a parallel loop, where a value or variable may
 *    have a lane for each of several iterations. An operation's operands are all vectors or all
 *    scalars, and so are the parts of an access. A vector of `bool` is a mask. Conditions, bounds
 *    and reports stay scalar. The number of lanes is the back end's choice.
 *
 * @module
 */

import type { LaneOperationKind } from "./lane_operations.ts";
import { type Buffer, newScratchBuffer, type Plane, type Size } from "./layout.ts";
import type { AtomicOperator, Operator } from "./operators.ts";
import type { Datum, ScalarType } from "./scalar.ts";

/** A place in a user's function, and the chain of calls that was inlined to reach it. */
export interface Origin {
  readonly source: { readonly name: string; readonly text: string };
  readonly offset: number;
  readonly caller?: Origin;
}

interface Located {
  readonly at: Origin;
}

interface Typed {
  /** Unique, and higher for what was made later. */
  readonly id: number;
  /** For a vector, the type of each lane. */
  readonly type: ScalarType;
  readonly isVector?: boolean;
  /** The user's name for it, to keep generated code readable. */
  name?: string;
}

export interface Constant extends Typed {
  readonly op: "constant";
  readonly value: Datum;
}

/** What the launcher puts in an argument's slot. */
export type ArgumentSource =
  | { readonly kind: "value"; readonly position: number; readonly component: number }
  | { readonly kind: "extent" | "stride"; readonly position: number; readonly axis: number }
  | { readonly kind: "offset"; readonly position: number }
  | { readonly kind: "opaque"; readonly value: number }
  /**
   * Both give the number of launches that have drawn random numbers. `launch` also adds 1 to it.
   */
  | { readonly kind: "seedLow" | "seedHigh" | "launch" | "launchesSoFar" | "reporter" };

/** A scalar that is fixed for one launch: a 32- or 64-bit number. */
export interface Argument extends Typed {
  readonly op: "argument";
  readonly slot: number;
  readonly source: ArgumentSource;
}

/** The `i32` index of a loop, or of one axis of a `parallel` loop, visible in its body. */
export interface Counter extends Typed {
  readonly op: "counter";
}

export interface Operation extends Typed, Located {
  readonly op: "operation";
  readonly operator: Operator;
  readonly operands: readonly Value[];
}

/** A pure operation that works across lanes. `lane_operations.ts` lists them. */
export interface LaneOperation extends Typed, Located {
  readonly op: "laneOperation";
  readonly kind: LaneOperationKind;
  readonly operands: readonly Value[];
  /** For `reduce`. */
  readonly operator?: AtomicOperator;
  /** For `misalignment`. */
  readonly cell?: Access;
}

/** Declares a mutable value, which starts at zero each time the declaration runs. */
export interface Variable extends Typed, Located {
  readonly op: "variable";
  /** Set for a local array, which is used only through `getItem` and `setItem`. */
  readonly length?: number;
  /** Set for an accumulator, or a part of one, which may take its values in any order. */
  readonly isUnordered?: boolean;
}

export interface Get extends Typed, Located {
  readonly op: "get";
  readonly variable: Variable;
}

export interface Assign extends Located {
  readonly op: "set";
  readonly variable: Variable;
  readonly value: Value;
}

/**
 * Reads an item of a local array. The index must be in range, so unlike a load this cannot be moved
 * out of a branch. With a vector of indices, only the lanes of `mask` need be in range.
 */
export interface GetItem extends Typed, Located {
  readonly op: "getItem";
  readonly variable: Variable;
  readonly index: Value;
  readonly mask?: Value;
}

export interface SetItem extends Located {
  readonly op: "setItem";
  readonly variable: Variable;
  readonly index: Value;
  readonly value: Value;
  readonly mask?: Value;
}

/** An atomic on a variable from outside the parallel loop. Gives the old value. */
export interface Update extends Typed, Located {
  readonly op: "update";
  readonly operator: AtomicOperator;
  readonly variable: Variable;
  /** For an item of an array. */
  readonly index?: Value;
  readonly value: Value;
}

/** One cell of a plane. */
export interface Cell {
  readonly plane: Plane;
  readonly indices: readonly Value[];
}

/** See rule 7. */
export interface Access extends Cell {
  readonly offset?: number;
  readonly guard?: Value;
  /** For a vector of indices, the lanes that run. The others touch no memory, and may give any value. */
  readonly mask?: Value;
  /** Says that the lanes of a gather or scatter will mostly turn out to be consecutive. */
  readonly isLikelyDense?: boolean;
  /**
   * Set for a load of this cell and the three after it, which must all be in range. It has no guard
   * or mask, and only the lane operation `item` may use its value.
   */
  readonly isQuad?: boolean;
  /** Says that a dense store had best bypass the cache. Other threads see it once the loop has ended. */
  readonly isStreaming?: boolean;
  /** Set if it goes to the worker's own copy of the cell. */
  readonly copy?: PrivateCopy;
  /**
   * Lowering gives this to each access that the user wrote in a parallel loop. In the tasks, only
   * those that may race still have it.
   */
  readonly source?: AccessSource;
  /** Set if it may run where the user's access would not, so `debug` must not check its range. */
  readonly isSpeculative?: boolean;
  /** Set for a load that must read its cell exactly once, as other threads may be changing it. */
  readonly isVolatile?: boolean;
}

/** An access in the user's terms, for the analysis of races and for messages. */
export interface AccessSource {
  /** The indices that the loop yields, which tell one iteration from another. */
  readonly iteration: readonly Value[];
  /** For a sparse field, the element that the access stands for. */
  readonly element?: Cell;
}

export interface Load extends Typed, Located {
  readonly op: "load";
  readonly access: Access;
}

export interface Store extends Located {
  readonly op: "store";
  readonly access: Access;
  readonly value: Value;
}

/** Combines `value` into a cell, indivisibly. Gives the old value. An `f32` may be added to an `f64`. */
export interface Atomic extends Typed, Located {
  readonly op: "atomic";
  readonly operator: AtomicOperator;
  readonly access: Access;
  readonly value: Value;
}

/** Stores `value` if the cell holds `expected`, and says whether it did. It may fail spuriously. */
export interface Exchange extends Typed, Located {
  readonly op: "exchange";
  readonly access: Access;
  readonly expected: Value;
  readonly value: Value;
}

/**
 * Adds vectors to cells that no other thread uses, lane after lane. It has either one value and a
 * dense index, or values for the first two or all four cells of a quad.
 */
export interface Accumulate extends Located {
  readonly op: "accumulate";
  readonly access: Access;
  readonly values: readonly Value[];
}

/** Stores up to four vectors, each in the cell after that of the one before it. */
export interface StoreQuad extends Located {
  readonly op: "storeQuad";
  readonly access: Access;
  readonly values: readonly Value[];
}

/** Asks for a cell to be brought into the cache. The cell need not be in range. */
export interface Prefetch extends Located {
  readonly op: "prefetch";
  readonly cell: Access;
}

/** Text for the host: `pieces` with one value of each of `types` between them. */
export interface Message extends Located {
  readonly level: "print" | "failure";
  readonly pieces: readonly string[];
  readonly types: readonly ScalarType[];
  /** Other places that it may be about. One more value, after those in the text, picks one. */
  readonly notes?: readonly Note[];
}

/** A second place that a message is about. */
export interface Note {
  readonly text: string;
  readonly at: Origin;
}

/** Prints, or records a failure. The kernel carries on in both cases. */
export interface Report extends Located {
  readonly op: "report";
  readonly message: Message;
  readonly values: readonly Value[];
}

export interface If extends Located {
  readonly op: "if";
  readonly condition: Value;
  readonly then: Block;
  readonly otherwise: Block;
  /**
   * `rare`: the condition seldom holds. `versioned`: `otherwise` is right whatever the condition,
   * and `then` is a quicker version of it.
   */
  readonly hint?: "rare" | "versioned";
}

/** Counts from `begin` up to `end`, or until `stop` is found true before an iteration. */
export interface For extends Located {
  readonly op: "for";
  readonly counter: Counter;
  readonly begin: Value;
  readonly end: Value;
  readonly stop?: Variable;
  readonly body: Block;
  /** Set if its iterations are to run in lanes. None may then touch a cell that another one writes. */
  readonly runsInLanes?: boolean;
}

/** Runs `header`, leaves unless `condition`, runs `body`, which sees the header, and repeats. */
export interface While extends Located {
  readonly op: "while";
  readonly header: Block;
  readonly condition: Value;
  readonly body: Block;
}

/** Runs `body` for the number of each lane, in order. With a `mask`, only for the lanes in that. */
export interface ForLanes extends Located {
  readonly op: "forLanes";
  readonly counter: Counter;
  readonly mask?: Value;
  readonly body: Block;
}

/** A variable of a prologue that the body only folds values into. */
export interface Accumulator {
  readonly variable: Variable;
  readonly operator: AtomicOperator;
}

/**
 * A range of a buffer that a loop only updates with one operator. Each worker may update a copy of
 * its own, which starts at the operator's identity and is merged into the buffer afterwards.
 */
export interface PrivateCopy {
  readonly name: string;
  readonly buffer: Buffer;
  readonly type: ScalarType;
  readonly operator: AtomicOperator;
  /** In elements. */
  readonly start: number;
  readonly length: Size;
  /**
   * Set for an array argument. The range then goes from the start of the buffer to the last cell of
   * this plane, and `length` counts only the cells.
   */
  readonly array?: Plane;
  /** Set if elements of other planes lie within the range. A merge must not rewrite those. */
  readonly hasGaps: boolean;
  /**
   * Set for a large range that is updated at scattered cells. A worker may then sort its updates
   * into bins, for another to apply later.
   */
  readonly isBinnable: boolean;
}

/**
 * A second form of a parallel loop's body, for a back end with vectors. `setup` runs after the
 * prologue, and `finish` before the epilogue. One execution of `body` does the iterations of one
 * row, from the value of the last counter up to `end`. A worker's iterations must start at a
 * multiple of `grain`, and end at such a multiple or at the end of the loop.
 */
export interface Vectorised {
  /** The width of the widest lane, which decides how many lanes fit in a register. */
  readonly laneBits: 32 | 64;
  /** A vector has no more lanes than this, even if a register has room for them. */
  readonly mostLanes: 8 | 16;
  /** Set if it is quicker than the scalar form only on a machine with 512-bit vectors. */
  readonly needsWideVectors?: boolean;
  readonly grain: number;
  readonly setup: Block;
  readonly end: Counter;
  readonly body: Block;
  readonly finish: Block;
}

/** How many consecutive cells a quad has. */
export const QUAD = 4;

/**
 * Runs `body` for every combination of `counters`, each from 0 up to its extent, the last being
 * fastest. Extents are not negative, and their product is below 2³¹.
 *
 * A worker runs `prologue`, which writes no memory, then some iterations, then `epilogue`. The
 * extents, body and epilogue see the prologue. A back end may combine the accumulators of several
 * workers and run the epilogue once for them all.
 */
export interface Parallel extends Located {
  readonly op: "parallel";
  readonly prologue: Block;
  readonly counters: readonly Counter[];
  readonly extents: readonly Value[];
  readonly body: Block;
  readonly accumulators: readonly Accumulator[];
  readonly epilogue: Block;
  readonly privates: readonly PrivateCopy[];
  readonly vectorised?: Vectorised;
  /** Why some or all machines run the scalar form, which completes "not vectorised, as …". */
  readonly whyScalar?: string;
  /** Set by the race detector, which needs one worker to run the iterations in order. */
  readonly isSequential?: boolean;
}

/** A task that one thread runs. */
export interface Serial extends Located {
  readonly op: "serial";
  readonly body: Block;
}

/** A statement that gives a value. */
export type Definition =
  | Operation
  | LaneOperation
  | Get
  | GetItem
  | Update
  | Load
  | Atomic
  | Exchange;
export type Value = Constant | Argument | Counter | Definition;
export type MemoryStatement = Load | Store | Atomic | Exchange | Accumulate | StoreQuad;
export type Loop = For | While | ForLanes;
export type Task = Serial | Parallel;
export type Statement =
  | Definition
  | Variable
  | Assign
  | SetItem
  | Store
  | Accumulate
  | StoreQuad
  | Prefetch
  | Report
  | If
  | Loop
  | Task;
export type Block = readonly Statement[];

/** The form of a parameter or result, for callers that do not know the language's types. */
export interface Form {
  readonly kind: "scalar" | "tensor" | "struct" | "array";
  /** Those of a value, or of an array's element. `path` is what follows a name, such as `.v[1]`. */
  readonly components: readonly { readonly scalar: ScalarType; readonly path: string }[];
  /** For an array: its number of axes, and the shape of an element. */
  readonly rank?: number;
  readonly inner?: readonly number[];
}

export interface Parameter extends Form {
  readonly name: string;
  readonly position: number;
}

export interface Kernel extends Located {
  readonly name: string;
  readonly stage: "lowered" | "tasks" | "flat";
  /** What a caller passes. Templates have a position, but are not among them. */
  readonly parameters: readonly Parameter[];
  readonly result?: Form;
  /** In slot order. */
  readonly arguments: readonly Argument[];
  /** The buffers of array arguments, by argument position. */
  readonly arrays: ReadonlyMap<number, Buffer>;
  /** The scalars of the result, which take the first scratch cells. */
  readonly results: readonly Plane[];
  /** The buffer of every scratch plane in this kernel. */
  readonly scratch: Buffer;
  readonly scratchCells: number;
  /** Each float operation must round by itself, here and in its derivatives. */
  readonly hasStrictFloats?: boolean;
  /** Set once an update of a shared cell, spelled as a load and a store, has been made atomic. */
  readonly hasUpdates?: boolean;
  /** The messages that log records refer to by index. `lowerReports` fills this in. */
  readonly messages: readonly Message[];
  readonly body: Block;
}

export function emptyKernel(name: string, at: Origin): Kernel {
  const nothing = { parameters: [], arguments: [], results: [], messages: [], body: [] };
  const scratch = newScratchBuffer();
  return { name, at, stage: "tasks", arrays: new Map(), scratch, scratchCells: 0, ...nothing };
}

export const MAX_ITERATIONS = 2 ** 31 - 1;
/** A kernel that lowers to more statements than this is refused. */
export const MAX_STATEMENTS = 200_000;

/** A fault in the user's program, as opposed to one in the compiler. */
export class Refusal extends Error {
  constructor(message: string, readonly at: Origin) {
    super(message);
  }
}

/** For a statement that does not belong at this stage. */
export function unexpected(statement: { op: string }): never {
  throw new Error(`Internal error: unexpected "${statement.op}" statement`);
}

/** The statements that can appear in a task before it is vectorised. */
export type ScalarStatement = Exclude<
  Statement,
  Update | Task | LaneOperation | Accumulate | StoreQuad | Prefetch | ForLanes
>;

const NOT_SCALAR: Record<Exclude<Statement, ScalarStatement>["op"], true> = {
  update: true,
  serial: true,
  parallel: true,
  laneOperation: true,
  accumulate: true,
  storeQuad: true,
  prefetch: true,
  forLanes: true,
};

export function expectScalar(statement: Statement): asserts statement is ScalarStatement {
  if (NOT_SCALAR[statement.op as keyof typeof NOT_SCALAR]) unexpected(statement);
}

/** The `default` of every `switch` over statements, so that a new kind breaks the build there. */
export function unhandled(statement: never): never {
  return unexpected(statement);
}
