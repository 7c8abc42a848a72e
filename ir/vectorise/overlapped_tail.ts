/**
 * Where running an iteration twice does no harm, a row's last vector can overlap the one before it,
 * and so needs no mask. Its first vector can overlap too, which aligns the stores that follow.
 *
 * @module
 */

import type { Uniformity } from "../analysis/uniformity.ts";
import type { Builder } from "../builder.ts";
import { effectsOf, isIndivisible } from "../effects.ts";
import { aliasClass } from "../layout.ts";
import type { Kernel, Parallel, Store, Value, Variable } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { isLoop, sliceFor, statementsIn, writesIn } from "../walk.ts";

/** A row of fewer vectors would not earn back the extra one that aligning costs. */
const VECTORS_TO_ALIGN = 16;

/**
 * Whether an iteration can safely run twice: it changes nothing that it reads, and has no inner
 * loop.
 */
export function isIdempotent({ prologue, body }: Parallel): boolean {
  const written = writesIn(body);
  return !prologue.some((s) => written.has(s)) &&
    statementsIn(body).every((s) =>
      s.op === "load"
        ? !written.has(aliasClass(s.access.plane))
        : !isLoop(s) && !isIndivisible(s) && !effectsOf(s).isObservable
    );
}

/** The iterations from `position` up to `end`. One execution of the body does `width` of them. */
interface Row {
  readonly position: Variable;
  readonly end: Value;
  readonly width: Value;
}

/** Emits a loop that advances `position` to `end`. It does nothing if fewer than `width` remain. */
export function writeOverlappedLoop(
  b: Builder,
  kernel: Kernel,
  loop: Parallel,
  strideOf: Uniformity,
  { position, end, width }: Row,
  body: (index: Value) => void,
): void {
  const step = b.variable("i32", "step", width);
  const hasRoomFor = (count: Value, index: Value = b.get(position)): Value =>
    b.op("le", b.cast(count, "u32"), b.cast(b.op("sub", end, index), "u32"));
  const store = firstDenseStore(loop, strideOf);
  if (store) {
    b.if(hasRoomFor(b.op("mul", b.laneOperation("laneCount"), VECTORS_TO_ALIGN)), () => {
      const r = new Rewriter(kernel);
      r.bind(loop.counters.at(-1)!, b.get(position));
      b.splice(r.block(sliceFor(store.access.indices, statementsIn(loop.body))));
      const cell = { ...r.access(store.access), guard: undefined };
      b.set(step, b.op("sub", width, b.laneOperation("misalignment", [], { cell })));
    });
  }
  b.while(() => hasRoomFor(width), () => {
    let index: Value;
    b.while(() => hasRoomFor(width, index = b.get(position)), () => {
      body(index);
      b.set(position, b.op("add", index, b.get(step)));
      b.set(step, width);
    });
    b.if(b.op("lt", b.get(position), end), () => b.set(position, b.op("sub", end, width)));
  });
}

/** The first store to consecutive cells, if its index can be computed without reading anything. */
function firstDenseStore(loop: Parallel, strideOf: Uniformity): Store | undefined {
  const statements = statementsIn(loop.body);
  const store = statements.find((s): s is Store =>
    s.op === "store" && strideOf(s.access.indices[0]) === 1
  );
  const isComputed = store && sliceFor(store.access.indices, statements)
    .every(({ op }) => op === "operation");
  return isComputed ? store : undefined;
}
