/**
 * Scalar replacement: keeps a cell in a variable while a loop updates it, as in
 * `force[i] += …` for each `j`, or while an iteration stores to it several times. The cell is then
 * loaded once and stored once. C and WGSL compilers cannot do this, as they do not know that planes
 * never overlap.
 *
 * @module
 */

import { affineOf, haveSameTerms } from "../analysis/affine.ts";
import { aliasClass } from "../layout.ts";
import type {
  Access,
  Block,
  Kernel,
  Load,
  MemoryStatement,
  Statement,
  Store,
  Value,
  Variable,
} from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { isTiled } from "../tiles.ts";
import { TRUE } from "../values.ts";
import {
  accessesIn,
  blocksOf,
  definitionsIn,
  isLoop,
  operandsOf,
  statementsIn,
  tasksOf,
} from "../walk.ts";
import { inRange } from "./check_indices.ts";

/** Longer blocks are unrolled code, whose cells would not fit in registers. */
const MOST_STATEMENTS = 2000;

/** The accesses to one cell, within some consecutive statements of a block. */
interface Promotion {
  readonly region: Block;
  readonly accesses: readonly (Load | Store)[];
}

export function promoteCells(kernel: Kernel): Kernel {
  // In a tiled loop, the threads of a workgroup hand cells to each other through memory.
  const promotions = tasksOf(kernel).filter((task) => !isTiled(task))
    .flatMap(({ body }) => promotionsIn(body, new Set()));
  return promotions.length > 0 ? new Promoter(kernel, promotions).run() : kernel;
}

/** Promotes each plane in the outermost block where it can. `done` has those that are. */
function promotionsIn(block: Block, done: ReadonlySet<object>): Promotion[] {
  if (block.length > MOST_STATEMENTS) return [];
  const whole = promotionsFor(block, done);
  const nested = block.flatMap((s) => {
    const aroundLoop = isLoop(s) ? promotionsFor([s], including(done, whole)) : [];
    const promoted = including(done, [...whole, ...aroundLoop]);
    return [...aroundLoop, ...blocksOf(s).flatMap((inner) => promotionsIn(inner, promoted))];
  });
  return [...whole, ...nested];
}

const classOf = ({ access }: MemoryStatement): object => aliasClass(access.plane);

const including = (classes: ReadonlySet<object>, more: readonly Promotion[]): ReadonlySet<object> =>
  more.length === 0
    ? classes
    : new Set([...classes, ...more.map(({ accesses }) => classOf(accesses[0]))]);

function promotionsFor(block: Block, done: ReadonlySet<object>): Promotion[] {
  return [...Map.groupBy(accessesIn(block), classOf)]
    .flatMap(([cells, accesses]) => done.has(cells) ? [] : promotionsOf(accesses, block));
}

/** `accesses` are all those in `block` to one alias class. Each cell is promoted, or else none is. */
function promotionsOf(accesses: readonly MemoryStatement[], block: Block): Promotion[] {
  const [{ access: model }] = accesses;
  const stores = accesses.filter(({ op }) => op === "store");
  if (stores.length === 0 || stores.length === 1 && block.includes(stores[0])) return [];
  const forms = model.indices.map((index) => affineOf(index));
  const isPlain = (s: MemoryStatement): s is Load | Store =>
    (s.op === "load" && !s.access.isVolatile || s.op === "store") &&
    s.access.plane === model.plane &&
    s.access.indices.every((index, axis) => haveSameTerms(affineOf(index), forms[axis]));
  if (model.plane.buffer.overlaps || !accesses.every(isPlain)) return [];

  const all = new Set<Statement>(accesses);
  const touches = (s: Statement): boolean => statementsIn([s]).some((inner) => all.has(inner));
  const region = block.slice(block.findIndex(touches), block.findLastIndex(touches) + 1);
  const inside = definitionsIn(region);
  const isKnown = (value: Value): boolean =>
    !inside.has(value) || value.op === "operation" && value.operands.every(isKnown);
  if (!forms.every(({ terms }) => [...terms.keys()].every((term) => !inside.has(term)))) return [];
  if (!accesses.every(({ access }) => access.indices.every(isKnown))) return [];

  const inLoops = new Set(statementsIn(statementsIn(region).filter(isLoop)));
  const cells = Map.groupBy(
    accesses,
    ({ access }) => access.indices.map((v) => affineOf(v).constant).join(),
  );
  const stored = [...cells.values()].map((ofCell) => ofCell.filter(({ op }) => op === "store"));
  const gains = stored.some((some) => some.length > 1 || some.some((s) => inLoops.has(s)));
  return gains ? [...cells.values()].map((ofCell) => ({ region, accesses: ofCell })) : [];
}

/** A cell that is in a variable for now. */
interface Promoted {
  readonly cell: Access;
  readonly variable: Variable;
  /** Whether it has been stored to. Another iteration may own a cell that this one leaves alone. */
  readonly isDirty: Variable;
  /** Whether loads give the variable's value. A cell that is out of range reads as 0. */
  readonly isReadable: Value;
}

class Promoter extends Rewriter {
  readonly #starting: Map<Statement, Promotion[]>;
  readonly #ending: Map<Statement, Promotion[]>;
  readonly #promoted = new Map<Statement, Promoted>();

  constructor(kernel: Kernel, promotions: readonly Promotion[]) {
    super(kernel);
    this.#starting = Map.groupBy(promotions, ({ region }) => region[0]);
    this.#ending = Map.groupBy(promotions, ({ region }) => region.at(-1)!);
  }

  protected override rewrite(s: Statement): Value | void {
    for (const promotion of this.#starting.get(s) ?? []) this.#load(promotion);
    const value = this.#replace(s);
    for (const { accesses: [first] } of this.#ending.get(s) ?? []) {
      const { cell, variable, isDirty } = this.#promoted.get(first)!;
      this.if(this.get(isDirty), () => this.store(cell, this.get(variable)));
    }
    return value;
  }

  #load(promotion: Promotion): void {
    const [{ access }] = promotion.accesses;
    const inside = definitionsIn(promotion.region);
    const indices = access.indices.map((index) => this.recompute(index, (v) => !inside.has(v)));
    const cell = { plane: access.plane, indices };
    const promoted = {
      cell,
      variable: this.variable(cell.plane.type, cell.plane.name, this.load(cell)),
      isDirty: this.variable("bool", "dirty"),
      isReadable: onlyFeedsItself(promotion) ? TRUE : inRange(this, cell),
    };
    for (const s of promotion.accesses) this.#promoted.set(s, promoted);
  }

  #replace(s: Statement): Value | void {
    if (!this.#promoted.has(s)) return this.copy(s);
    const { variable, isDirty, isReadable } = this.#promoted.get(s)!;
    if (s.op !== "store") return this.select(isReadable, this.get(variable), 0);
    this.set(variable, this.value(s.value));
    this.set(isDirty, TRUE);
  }
}

/** Whether what is loaded from a cell has no effect but on what is stored to that cell. */
function onlyFeedsItself({ region, accesses }: Promotion): boolean {
  const own = new Set<Statement>(accesses);
  const derived = new Set<Statement | Value>(accesses.filter(({ op }) => op === "load"));
  // A value that is defined directly in the region may also be used after it.
  if (region.some((s) => derived.has(s))) return false;
  const statements = statementsIn(region);
  const usesIt = (s: Statement): boolean => operandsOf(s).some((operand) => derived.has(operand));
  for (const s of statements) if (s.op === "operation" && usesIt(s)) derived.add(s);
  // This is a pass of its own, as a `while` comes before the header that defines its condition.
  return statements.filter(usesIt).every((s) => s.op === "operation" || own.has(s));
}
