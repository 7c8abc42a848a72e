/** Loads, stores and atomics on one cell. Narrow integers come and go as `i32`. */

import type { AtomicOperator } from "../../ir/operators.ts";
import {
  bitsOf,
  bytesOf,
  isFloat,
  isSigned,
  type ScalarType,
  unsignedOf,
} from "../../ir/scalar.ts";
import {
  access,
  at,
  call,
  choose,
  type Code,
  hasInstruction,
  i32,
  op,
  type Place,
  repeat,
} from "./instructions.ts";
import type { Module } from "./module.ts";
import { scalarExpression, signOf, valueTypeOf } from "./scalar_expressions.ts";

const narrowBits = (type: ScalarType): string => bitsOf(type) < 32 ? String(bitsOf(type)) : "";

export function loadCell(type: ScalarType, place: Place): Code {
  const width = narrowBits(type);
  return access(`${valueTypeOf(type)}.load${width && width + signOf(type)}`, place);
}

export function storeCell(type: ScalarType, place: Place, value: Code): Code {
  return access(`${valueTypeOf(type)}.store${narrowBits(type)}`, place, value);
}

export const addressOf = ({ address, offset }: Place): Code =>
  offset ? op("i32.add", address, i32(offset)) : address;

/** Gives the old value. The update is atomic only if `shared`. */
export function updateCell(
  module: Module,
  operator: AtomicOperator,
  type: ScalarType,
  place: Place,
  value: Code,
  shared: Code,
): Code {
  const t = valueTypeOf(type);
  const index = module.define(
    `${operator}_${type}`,
    { takes: ["i32", t, "i32"], gives: t },
    ([address, operand, isShared], locals) => {
      const [cell, old, bits] = [at(address.get), locals.fresh(t), unsignedOf(type)];
      const lane = narrowBits(type) ? "i32" : type;
      const combined = scalarExpression([old.get, operand.get], {
        module,
        operator,
        type: lane,
        result: lane,
      });
      const asBits = (float: Code): Code =>
        isFloat(type) ? op(`${valueTypeOf(bits)}.reinterpret_${t}`, float) : float;
      const name = `atomic.${operator}.${bitsOf(type)}`;
      const fromBits = (word: Code): Code =>
        narrowBits(type) && isSigned(type) ? op(`i32.extend${bitsOf(type)}_s`, word) : word;
      const fails = op("i32.eqz", exchanged(bits, cell, asBits(old.get), asBits(combined)));
      const atomically = !isFloat(type) && hasInstruction(name)
        ? fromBits(access(name, cell, operand.get, bytesOf(type)))
        : [repeat(old.set(loadCell(type, cell)), fails, []), old.get];
      return choose(t, isShared.get, atomically, [
        old.set(loadCell(type, cell)),
        storeCell(type, cell, combined),
        old.get,
      ]);
    },
  );
  return call(index, addressOf(place), value, shared);
}

/** Stores `value` if the cell holds `expected`, and says whether it did. */
export function exchangeCell(
  type: ScalarType,
  place: Place,
  expected: Code,
  value: Code,
  shared: Code,
): Code {
  const matches = op(`${valueTypeOf(type)}.eq`, loadCell(type, place), expected);
  const plainly = choose("i32", matches, [storeCell(type, place, value), i32(1)], i32(0));
  return choose("i32", shared, exchanged(type, place, expected, value), plainly);
}

function exchanged(type: ScalarType, place: Place, expected: Code, value: Code): Code {
  const found = access(`atomic.cmpxchg.${bitsOf(type)}`, place, [expected, value], bytesOf(type));
  const wanted = narrowBits(type) ? op("i32.and", expected, i32(2 ** bitsOf(type) - 1)) : expected;
  return op(`${valueTypeOf(type)}.eq`, found, wanted);
}
