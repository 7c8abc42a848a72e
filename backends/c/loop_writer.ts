/** Writes the function that runs a chunk of a parallel loop, in lanes or one by one. */

import { costOf } from "../../ir/analysis/cost.ts";
import { analyseUniformity, type Uniformity, VARYING } from "../../ir/analysis/uniformity.ts";
import { HAS_FAILED } from "../../ir/log.ts";
import type { Accumulator, Message, Parallel, Statement, Value, Variable } from "../../ir/nodes.ts";
import { bitsOf } from "../../ir/scalar.ts";
import { isLoop, operandsOf, statementsIn } from "../../ir/walk.ts";
import { Lanes } from "./lanes.ts";
import { partOf } from "./masks.ts";
import { writePrefetches } from "./prefetch.ts";
import { isQuickerInLanes } from "./profit.ts";
import { isRepeatable, writeOverlapping } from "./row_ends.ts";
import { runsIn } from "./run_loads.ts";
import { combination } from "./scalar_expressions.ts";
import type { ScalarWriter } from "./scalar_writer.ts";
import { VectorWriter } from "./vector_writer.ts";

/** A vector loop's chunks, and its rows to be worth it, are multiples of this many iterations. */
export const VECTOR_GRAIN = 32;

/** Up to this many statements, a body is worth writing four times, or twice. */
const [TINY_BODY, SMALL_BODY] = [16, 150];
/** Under `debug` there are many more, and compiling quickly matters more. */
const MOST_CHECKS = 8;
/** C compilers take too long over more vector statements than this. */
const HUGE_BODY = 20_000;

/** Why a loop must run one iteration at a time, if it must. */
export function obstacleToVectors(loop: Parallel): string | undefined {
  if (loop.isSequential) return "it is checked for races";
  const statements = statementsIn(loop.body);
  const reports = statements.flatMap((s) => levelOf(s) ?? []);
  // A vector would print each line for all its lanes, before the next line for any.
  if (reports.includes("print")) return "it prints";
  if (reports.length > MOST_CHECKS) return `it makes more than ${MOST_CHECKS} checks that can fail`;
  if (statements.length > HUGE_BODY) return `it has more than ${HUGE_BODY} statements`;
  const isShort = loop.extents.every((extent) => extent.op === "constant") &&
    loop.extents.reduce((count, extent) => count * Number(extent.value), 1) < VECTOR_GRAIN;
  // Each such iteration is better on a thread of its own than in a lane.
  if (isShort) return `it has fewer than ${VECTOR_GRAIN} iterations`;
  const strideOf = analyseUniformity(loop);
  if (isQuickerInLanes(loop.body, strideOf, isWide(loop, strideOf) ? 4 : 8)) return undefined;
  return "most of its work would go lane by lane, such as stores far apart or 64-bit division";
}

/** What a statement reports, whether or not reports have become writes to the log. */
function levelOf(s: Statement): Message["level"] | undefined {
  if (s.op === "report") return s.message.level;
  if (s.op !== "atomic" || s.access.plane.buffer.role !== "log") return undefined;
  return s.access.offset === HAS_FAILED ? "failure" : "print";
}

/** Whether its lanes must hold 64 bits, so that a vector has half as many. */
function isWide(loop: Parallel, strideOf: Uniformity): boolean {
  const isLong = ({ type }: Value | Variable): boolean => bitsOf(type) === 64;
  return loop.accumulators.some(({ variable }) => isLong(variable)) ||
    statementsIn(loop.body).some((s) =>
      "id" in s && strideOf(s) === VARYING && [s, ...operandsOf(s)].some(isLong) ||
      s.op === "store" && isLong(s.value)
    );
}

export function writeScalarLoop(writer: ScalarWriter, loop: Parallel): void {
  const index = writer.value(loop.counters.at(-1)!);
  writer.block(loop.prologue);
  writeRows(writer, loop, () => {
    writer.out.braced(`for (; ${index} < last; ${index}++)`, () => writer.block(loop.body));
  });
  writer.block(loop.epilogue);
}

export function writeVectorLoop(scalar: ScalarWriter, loop: Parallel): void {
  const { out, context: { helpers } } = scalar;
  const strideOf = analyseUniformity(loop);
  const lanes = new Lanes(helpers, isWide(loop, strideOf) ? "w" : "v");
  const isSmall = statementsIn(loop.body).length <= SMALL_BODY;
  const counter = loop.counters.at(-1)!;
  const index = scalar.value(counter);
  const row = loop.extents.at(-1)!;
  const hasTail = row.op !== "constant" || Number(row.value) % VECTOR_GRAIN !== 0;
  const overlaps = isSmall && hasTail && isRepeatable(loop);
  const parts = partsFor(loop, strideOf, overlaps);

  scalar.block(loop.prologue);
  const sums = loop.accumulators.flatMap((sum) => declareSum(scalar, lanes, sum, parts));
  writeRows(scalar, loop, () => {
    writePrefetches(scalar, loop, strideOf);
    const width = `${parts} * ${lanes.count}`;
    const writeBody = (): void =>
      new VectorWriter(scalar, lanes, strideOf, parts).block(loop.body, undefined);
    if (overlaps) {
      writeOverlapping(scalar, loop, { lanes, strideOf, width }, writeBody);
    } else if (isSmall || !hasTail) {
      out.braced(`for (; last - ${index} >= ${width}; ${index} += ${width})`, writeBody);
    }
    if (!hasTail) return;
    const step = `${index} += last - ${index} < ${lanes.count} ? last - ${index} : ${lanes.count}`;
    out.braced(`for (; ${index} < last; ${step})`, () => {
      const writer = new VectorWriter(scalar, lanes, strideOf, 1);
      const inRow = `${lanes.ramp("i32", "0", 1, 0)} < last - ${index}`;
      writer.block(loop.body, writer.newMask(() => lanes.narrowMask("i32", inRow)));
    });
  });
  out.add(...sums);
  scalar.block(loop.epilogue);
}

/** How many vectors of iterations run side by side. */
function partsFor(loop: Parallel, strideOf: Uniformity, overlaps: boolean): number {
  const statements = statementsIn(loop.body);
  if (statements.length > SMALL_BODY) return 1;
  // Twice the rows would overflow the ways of a cache set.
  if (statements.some((s) => s.op === "for" && runsIn(s.body, strideOf).length > 0)) return 1;
  // Inner loops and sums are chains of dependent steps, which leave room for more chains.
  if (statements.some(isLoop)) return 2;
  if (overlaps) {
    // Two vectors fill a cache line, if the row has room for them.
    const row = loop.extents.at(-1)!;
    const isLong = row.op !== "constant" || Number(row.value) >= VECTOR_GRAIN;
    return isLong && statements.length <= 2 * TINY_BODY ? 2 : 1;
  }
  if (loop.accumulators.length === 0) return 1;
  return statements.length <= TINY_BODY ? 4 : 2;
}

/** Declares an accumulator's vectors, and gives the lines that fold their lanes into it. */
function declareSum(scalar: ScalarWriter, lanes: Lanes, sum: Accumulator, parts: number): string[] {
  const { variable, variable: { type }, operator } = sum;
  const [total, vectorType] = [scalar.value(variable), lanes.type(type)];
  return Array.from({ length: parts }, (_, part) => {
    const vector = partOf(total, part);
    scalar.out.add(`${vectorType} ${vector} = ${lanes.identity(operator, type)};`);
    // Straight from the vector, a u64 maximum crashes gcc 12 with AVX-512.
    const array = scalar.names.fresh("lanes");
    const folded = combination(lanes.helpers, operator, type, total, `${array}[l]`);
    return [...lanes.spill(type, vector, array), `${lanes.each} ${total} = ${folded};`];
  }).flat();
}

/** Cuts iterations `begin` to `end` into runs of the last counter, each up to `last`. */
function writeRows(writer: ScalarWriter, loop: Parallel, writeRun: () => void): void {
  const { out } = writer;
  const extents = loop.extents.map((extent) => writer.value(extent));
  const inner = loop.counters.length - 1;
  const index = writer.value(loop.counters[inner]);
  if (inner === 0) {
    out.add(`int32_t ${index} = begin;`, "const int32_t last = end;");
    return writeRun();
  }
  out.braced("while (begin < end)", () => {
    const length = extents[inner];
    const fits = `end - begin < ${length} - ${index}`;
    out.add(
      `int32_t row = begin / ${length}, ${index} = begin % ${length};`,
      `const int32_t last = ${fits} ? ${index} + (end - begin) : ${length};`,
      `begin += last - ${index};`,
    );
    for (let axis = inner - 1; axis >= 0; axis--) {
      if (writer.used.has(loop.counters[axis])) {
        writer.define(loop.counters[axis], axis > 0 ? `row % ${extents[axis]}` : "row");
      }
      out.add(axis > 0 ? `row /= ${extents[axis]};` : "(void)row;");
    }
    writeRun();
  });
}

/** What one iteration costs the scheduler, in the instructions of `costOf`. */
export function iterationCost(loop: Parallel, isVectorised: boolean): number {
  return (1 + costOf(loop.body)) / (isVectorised ? 4 : 1);
}
