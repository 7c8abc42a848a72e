/**
 * Thread coarsening: a thread runs four consecutive iterations, so that it can read and write their
 * cells as `vec4`s. That pays on a software adapter, which spends more on each access than on each
 * further word of it.
 *
 * @module
 */

import { type Affine, affineOf, plusMultiple } from "../../ir/analysis/affine.ts";
import type { Buffer } from "../../ir/layout.ts";
import { type MemoryStatement, type Parallel, QUAD, type Value } from "../../ir/nodes.ts";
import type { Operator } from "../../ir/operators.ts";
import { countsAgainstLimit } from "../../ir/passes/detect_cut_loops.ts";
import { bytesOf } from "../../ir/scalar.ts";
import { isConstant } from "../../ir/values.ts";
import { accessesIn, buffersIn, statementsIn } from "../../ir/walk.ts";

/** The body is written four times, so a longer one would be slow to compile. */
const MOST_STATEMENTS = 200;
/** A body with more statements than this for each streamed access is bound by its arithmetic. */
const STATEMENTS_PER_ACCESS = 12;

/**
 * Consecutive words of a buffer, from `start`, of which each iteration has `stride`. A thread keeps
 * those of its four iterations in `stride` variables.
 */
export interface Stream {
  readonly buffer: Buffer;
  readonly start: number;
  readonly stride: number;
  readonly accesses: readonly MemoryStatement[];
  /** Set if each iteration stores all of its words before it reads any. */
  readonly isOverwritten: boolean;
  readonly stores: "never" | "sometimes" | "always";
}

/** The streams of a loop of `count` iterations. A buffer over `bindingBytes` has none. */
export function streamsOf(loop: Parallel, count: number, bindingBytes: number): Stream[] {
  const statements = statementsIn(loop.body);
  // With an inner loop, four iterations would share one thread's budget of inner iterations.
  if (statements.length > MOST_STATEMENTS || statements.some(countsAgainstLimit)) return [];
  const [accesses, usedOutside] = [
    accessesIn(loop.body),
    buffersIn([...loop.prologue, ...loop.epilogue]),
  ];
  const streams = [...Map.groupBy(accesses, ({ access }) => access.plane.buffer)].flatMap(
    ([buffer, own]) => {
      const isBoundWhole = buffer.role !== "table" && buffer.byteLength! <= bindingBytes;
      return isBoundWhole && !usedOutside.includes(buffer)
        ? streamsIn(buffer, own, loop, count)
        : [];
    },
  );
  const { length: streamed } = streams.flatMap((stream) => stream.accesses);
  const pays = 2 * streamed >= accesses.length &&
    streamed * STATEMENTS_PER_ACCESS >= statements.length;
  return pays ? streams : [];
}

const offsetOf = ({ access }: MemoryStatement): number => access.offset ?? 0;

/** The words from one iteration's cell to the next one's, or 0 if the access cannot be streamed. */
function strideOf({ op, access }: MemoryStatement, { counters: [counter] }: Parallel): number {
  const { terms, constant } = joinDigits(affineOf(access.indices[0]));
  const isPlain = (op === "load" || op === "store") && !access.guard && !access.isQuad;
  const isOwn = terms.size === 1 && constant === 0;
  return isPlain && isOwn && bytesOf(access.plane.type) === 4 && terms.get(counter) || 0;
}

/** Turns `c × (x / n × n + x % n)` back into `c × x`. Collapsing a loop's axes leaves such indices. */
function joinDigits(index: Affine): Affine {
  for (const [low, factor] of index.terms) {
    for (const [high, multiple] of index.terms) {
      const x = dividendOf(high, low, multiple / factor);
      if (!x) continue;
      const terms = new Map([...index.terms].filter(([term]) => term !== low && term !== high));
      return joinDigits(plusMultiple({ ...index, terms }, affineOf(x), factor));
    }
  }
  return index;
}

/** The `x` of which these are the quotient and the remainder by `n`, or the shift and the mask. */
function dividendOf(high: Value, low: Value, n: number): Value | undefined {
  if (high.op !== "operation" || low.op !== "operation" || n < 2) return undefined;
  const matches = (quotient: Operator, a: number, remainder: Operator, b: number): boolean =>
    high.operator === quotient && isConstant(high.operands[1], a) &&
    low.operator === remainder && isConstant(low.operands[1], b);
  const isPair = matches("div", n, "rem", n) || matches("shr", Math.log2(n), "and", n - 1);
  return isPair && high.operands[0] === low.operands[0] ? high.operands[0] : undefined;
}

/** Gives none unless every access to the buffer is in a stream, as the buffer becomes `vec4`s. */
function streamsIn(
  buffer: Buffer,
  all: MemoryStatement[],
  loop: Parallel,
  count: number,
): Stream[] {
  const stride = strideOf(all[0], loop);
  if (stride <= 0 || all.some((s) => strideOf(s, loop) !== stride)) return [];
  const streams: Stream[] = [];
  for (let rest = all; rest.length > 0;) {
    const lowest = Math.min(...rest.map(offsetOf));
    const start = lowest - lowest % QUAD;
    const accesses = rest.filter((s) => offsetOf(s) < start + stride);
    const byWord = [...Map.groupBy(accesses, offsetOf).values()];
    const isInside = lowest >= 0 && 4 * (start + stride * count) <= buffer.byteLength!;
    if (!isInside || 2 * byWord.length < stride) return [];
    const isSureStore = (s: MemoryStatement): boolean => s.op === "store" && loop.body.includes(s);
    const isOverwritten = byWord.filter(([first]) => isSureStore(first)).length === stride;
    const isStored = accesses.some(({ op }) => op === "store");
    const stores = accesses.some(isSureStore) ? "always" : isStored ? "sometimes" : "never";
    streams.push({ buffer, start, stride, accesses, isOverwritten, stores });
    rest = rest.filter((s) => !accesses.includes(s));
  }
  // A thread stores all of its words, changed or not, so no other thread may use any of them.
  const overlap = streams.some(({ start }, k) => start + stride * count > streams[k + 1]?.start);
  return overlap && streams.some(({ stores }) => stores !== "never") ? [] : streams;
}
