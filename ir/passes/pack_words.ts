import type { Buffer, Plane } from "../layout.ts";
import {
  type Access,
  expectScalar,
  type Kernel,
  type MemoryStatement,
  type ScalarStatement,
  unhandled,
  type Value,
} from "../nodes.ts";
import { rewrite, type Rewriter } from "../rewriter.ts";
import { bitsOf, bytesOf, isSigned, type ScalarType, unsignedOf } from "../scalar.ts";
import { isTable } from "../tables.ts";
import { constant, TRUE } from "../values.ts";

type ScalarAccess = Extract<MemoryStatement, ScalarStatement>;

/**
 * Makes every access to a buffer one of whole words, for WGSL, where a binding has one element
 * type. A value wider than the word takes two. A narrower one is changed by atomics on its bits,
 * so that parallel writes to its neighbours survive.
 */
export function packWords(kernel: Kernel, wordOf: (buffer: Buffer) => ScalarType): Kernel {
  const planes = new Map<Buffer, Plane>();
  return rewrite(kernel, (s, r) => {
    if (!("access" in s) || isTable(s.access.plane)) return r.copy(s);
    expectScalar(s);
    const { buffer, type } = s.access.plane;
    const word = wordOf(buffer);
    if (!planes.has(buffer)) {
      planes.set(buffer, { name: buffer.name, type: word, buffer, offsets: [], axes: [] });
    }
    const access = { ...r.access(s.access), plane: planes.get(buffer)! };
    if (bytesOf(type) === bytesOf(word)) return wholeWord(r, s, access);
    return bytesOf(type) > bytesOf(word) ? twoWords(r, s, access) : partOfWord(r, s, access);
  });
}

function wholeWord(r: Rewriter, s: ScalarAccess, access: Access): Value | void {
  const bits = (value: Value): Value => r.bitcast(r.value(value), access.plane.type);
  switch (s.op) {
    case "load":
      return r.bitcast(r.load(access), s.type);
    case "store":
      return r.store(access, bits(s.value));
    case "atomic":
      return r.bitcast(r.atomic(s.operator, access, bits(s.value)), s.type);
    case "exchange":
      return r.exchange(access, bits(s.expected), bits(s.value));
    default:
      return unhandled(s);
  }
}

function twoWords(r: Rewriter, s: ScalarAccess, access: Access): Value | void {
  const cell = r.op("shl", addressOf(r, access), 1);
  const [low, high] = [0, 1].map((offset) => ({ ...access, indices: [cell], offset }));
  if (s.op === "load") {
    const [lowBits, highBits] = [low, high].map((half) => r.cast(r.load(half), "u64"));
    return r.bitcast(r.op("or", lowBits, r.op("shl", highBits, 32)), s.type);
  }
  if (s.op !== "store") throw new Error("Internal error: an atomic is wider than its word");
  const bits = r.bitcast(r.value(s.value), "u64");
  r.store(low, r.cast(bits, "u32"));
  r.store(high, r.cast(r.op("shr", bits, 32), "u32"));
}

function partOfWord(r: Rewriter, s: ScalarAccess, access: Access): Value | void {
  const [part, word] = [s.access.plane.type, access.plane.type];
  const partsPerWord = bytesOf(word) / bytesOf(part);
  const address = addressOf(r, access);
  const cell = { ...access, indices: [r.op("shr", address, Math.log2(partsPerWord))], offset: 0 };
  const shift = r.cast(r.op("mul", r.op("and", address, partsPerWord - 1), bitsOf(part)), word);
  const ones = constant(word, 2 ** bitsOf(part) - 1);
  const others = r.not(r.op("shl", ones, shift));
  const placed = (value: Value): Value => {
    const bits = r.cast(r.bitcast(r.value(value), unsignedOf(value.type)), word);
    return r.op("shl", r.op("and", bits, ones), shift);
  };

  switch (s.op) {
    case "load": {
      const bits = r.cast(r.op("and", r.op("shr", r.load(cell), shift), ones), "u32");
      const spare = isSigned(part) ? 32 - bitsOf(part) : 0;
      const value = r.bitcast(bits, s.type);
      return spare ? r.op("shr", r.op("shl", value, spare), spare) : value;
    }
    case "store":
      // A store is one exchange. With an `and` and then an `or`, two writers could mix their bits.
      return r.if(access.guard ?? TRUE, () =>
        r.while(() => {
          const unguarded = { ...cell, guard: undefined };
          const seen = r.load(unguarded);
          const wanted = r.op("or", r.op("and", seen, others), placed(s.value));
          return r.not(r.exchange(unguarded, seen, wanted));
        }, () => {}));
    case "exchange": {
      const rest = r.op("and", r.load(cell), others);
      const [expected, value] = [s.expected, s.value].map((v) => r.op("or", rest, placed(v)));
      return r.exchange(cell, expected, value);
    }
    case "atomic":
      throw new Error("Internal error: an atomic is narrower than its word");
    default:
      return unhandled(s);
  }
}

function addressOf(r: Rewriter, { indices, offset = 0 }: Access): Value {
  return r.op("add", indices[0], offset);
}
