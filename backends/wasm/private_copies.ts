/** Clears and merges the private copies of a loop. */

import type { PrivateCopy } from "../../ir/nodes.ts";
import { identityOf } from "../../ir/operators.ts";
import { bytesOf } from "../../ir/scalar.ts";
import { loadCell, storeCell } from "./cells.ts";
import { access, at, call, type Code, i32, op, repeat, when } from "./instructions.ts";
import { LANES, LOOP, MERGE_SLICES, WORKER, WORKER_BYTES, workerAddress } from "./interface.ts";
import type { Local, Locals, Module } from "./module.ts";
import { cast, literal, scalarExpression, valueTypeOf } from "./scalar_expressions.ts";
import { splat, vectorExpression } from "./vector_expressions.ts";
import { loadRow, storeRow } from "./vector_memory.ts";

const advance = (local: Local, step: number): Code =>
  local.set(op("i32.add", local.get, i32(step)));
const lengthOf = (k: number): Code => loadCell("i32", at(i32(0), LOOP.lengths + 4 * k));
const startOf = (worker: Code, k: number): Code =>
  loadCell("i32", at(worker, WORKER.privates + 4 * k));
const identityFor = ({ type, operator }: PrivateCopy): Code =>
  literal({ type, value: identityOf(operator, type) });

/** Fills a worker's copies with the identity, before its first iteration. They end on a whole vector. */
export function clearCopies(copies: readonly PrivateCopy[], worker: Local, locals: Locals): Code {
  const [place, end] = [locals.fresh("i32"), locals.fresh("i32")];
  const mustClear = at(worker.get, WORKER.mustClear);
  const fills = copies.map((copy, k) => [
    place.set(startOf(worker.get, k)),
    end.set(op("i32.add", place.get, op("i32.mul", lengthOf(k), i32(bytesOf(copy.type))))),
    repeat([], op("i32.lt_u", place.get, end.get), [
      access("v128.store", at(place.get), splat(copy.type, identityFor(copy))[0]),
      advance(place, 16),
    ]),
  ]);
  return when(loadCell("i32", mustClear), [fills, storeCell("i32", mustClear, i32(0))]);
}

/** Merges some slices of the copies of every thread that has run. Thread 0 has the buffers themselves. */
export function mergeCopies(
  module: Module,
  copies: readonly PrivateCopy[],
  slices: readonly Local[],
  locals: Locals,
): Code {
  const [other, first] = [locals.fresh("i32"), locals.fresh("i32")];
  const merges = copies.map((copy, k) => {
    const [from, to] = slices.map(({ get }) => {
      const product = op("i64.mul", cast(lengthOf(k), "u32", "u64"), cast(get, "u32", "u64"));
      return cast(
        op("i64.div_u", product, literal({ type: "u64", value: MERGE_SLICES })),
        "u64",
        "u32",
      );
    });
    const inRange = (worker: Code): Code =>
      op("i32.add", startOf(worker, k), op("i32.mul", first.get, i32(bytesOf(copy.type))));
    return [
      first.set(from),
      call(
        merger(module, copy),
        inRange(i32(workerAddress(0))),
        inRange(other.get),
        op("i32.sub", to, first.get),
      ),
    ];
  });
  const threads = loadCell("i32", at(i32(0), LOOP.threads));
  const end = op("i32.add", i32(workerAddress(0)), op("i32.mul", threads, i32(WORKER_BYTES)));
  const hasRun = op("i32.eqz", loadCell("i32", at(other.get, WORKER.mustClear)));
  return [
    other.set(i32(workerAddress(1))),
    repeat([], op("i32.lt_u", other.get, end), [
      when(hasRun, merges),
      advance(other, WORKER_BYTES),
    ]),
  ];
}

/** `f(into, copy, length)`. With gaps, the cells of other planes must not be written. */
function merger(module: Module, copy: PrivateCopy): number {
  const { type, operator, hasGaps } = copy;
  const context = { module, operator, type, result: type };
  return module.define(
    `merge ${operator} ${type} ${hasGaps}`,
    { takes: ["i32", "i32", "i32"] },
    ([into, from, left]) => {
      const [home, own] = [at(into.get), at(from.get)];
      const inSteps = (count: number, step: Code): Code =>
        repeat([], op("i32.le_u", i32(count), left.get), [
          step,
          [into, from].map((place) => advance(place, count * bytesOf(type))),
          advance(left, -count),
        ]);
      const row = storeRow(
        type,
        home,
        vectorExpression([loadRow(type, home), loadRow(type, own)], context),
      );
      const cell = storeCell(
        type,
        home,
        scalarExpression([loadCell(type, home), loadCell(type, own)], context),
      );
      const isUsed = op(`${valueTypeOf(type)}.ne`, loadCell(type, own), identityFor(copy));
      return hasGaps ? inSteps(1, when(isUsed, cell)) : [inSteps(LANES, row), inSteps(1, cell)];
    },
  );
}
