/**
 * Loads and stores for a vector of iterations. WebAssembly has no gathers and no masks, so scattered
 * lanes move one by one. A masked lane reads zeros, or writes to a place that nothing reads.
 *
 * @module
 */

import { bitsOf, bytesOf, type ScalarType } from "../../ir/scalar.ts";
import { loadCell, storeCell } from "./cells.ts";
import { access, at, type Code, op, type Place, shuffle } from "./instructions.ts";
import { LANES } from "./interface.ts";
import { signOf } from "./scalar_expressions.ts";
import { EACH_LANE, fromLanes, laneOf, type Vector } from "./vector_expressions.ts";

/** The place of each lane's cell. */
export type Places = (lane: number) => Place;

export const further = ({ address, offset }: Place, bytes: number): Place =>
  at(address, offset + bytes);

/** Consecutive cells. */
export function loadRow(type: ScalarType, first: Place): Vector {
  const sign = signOf(type);
  if (bytesOf(type) === 2) return [access(`v128.load16x4${sign}`, first)];
  if (bytesOf(type) === 1) {
    const halves = op(`i16x8.extend_low_i8x16${sign}`, access("v128.load32_zero", first));
    return [op(`i32x4.extend_low_i16x8${sign}`, halves)];
  }
  return (bytesOf(type) === 4 ? [0] : [0, 16]).map((bytes) =>
    access("v128.load", further(first, bytes))
  );
}

export function storeRow(type: ScalarType, first: Place, vector: Vector): Code {
  const size = bytesOf(type);
  if (size >= 4) {
    return vector.map((register, k) => access("v128.store", further(first, 16 * k), register));
  }
  const lowBytes = Array.from({ length: 16 }, (_, k) => (4 * Math.floor(k / size) + k % size) % 16);
  const packed = [op("i8x16.shuffle", vector[0], vector[0]), lowBytes];
  return [access(`v128.store${LANES * bitsOf(type)}_lane`, first, packed), 0];
}

export function gather(type: ScalarType, places: Places): Vector {
  if (bytesOf(type) < 4) return fromLanes("i32", (l) => loadCell(type, places(l)));
  const [bits, count] = [bitsOf(type), 16 / bytesOf(type)];
  return EACH_LANE.filter((l) => l % count === 0).map((first) => {
    let register = access(`v128.load${bits}_zero`, places(first));
    for (let l = 1; l < count; l++) {
      register = [access(`v128.load${bits}_lane`, places(first + l), register), l];
    }
    return register;
  });
}

export function scatter(type: ScalarType, places: Places, vector: Vector): Code {
  if (bytesOf(type) < 4) {
    return EACH_LANE.map((l) => storeCell(type, places(l), laneOf("i32", vector, l)));
  }
  const [name, count] = [`v128.store${bitsOf(type)}_lane`, 16 / bytesOf(type)];
  return EACH_LANE.map((l) => [access(name, places(l), vector[Math.floor(l / count)]), l % count]);
}

/** Swaps the rows and columns of four registers of 32-bit lanes. `hold` keeps one in a local. */
export function transposed([a, b, c, d]: readonly Code[], hold: (register: Code) => Code): Code[] {
  const [ab, cd] = [[a, b], [c, d]].map(([x, y]) =>
    [shuffle(x, y, 0, 4, 1, 5), shuffle(x, y, 2, 6, 3, 7)].map(hold)
  );
  return [0, 1]
    .flatMap((k) => [shuffle(ab[k], cd[k], 0, 1, 4, 5), shuffle(ab[k], cd[k], 2, 3, 6, 7)]);
}
