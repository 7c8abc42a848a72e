/** Loading an array into a field of another type. */

import { type Datum, isBigInteger, SCALAR_TYPES, type ScalarType } from "../../ir/scalar.ts";
import { saveTensors, type Tensor } from "../../formats/arrays/tensor_files.ts";
import { assertHolds, assertRefused, safetensorsBytes, Scratch, tensor } from "./support.ts";

function saved(scratch: Scratch, stored: Tensor): string {
  saveTensors(scratch.path("x.npy"), new Map([["x", stored]]));
  return scratch.path("x.npy");
}

Deno.test("0 and 1 load from every type into every type", () => {
  using scratch = new Scratch();
  const flags = (type: ScalarType) => tensor(type, [2], isBigInteger(type) ? [0n, 1n] : [0, 1]);
  for (const from of SCALAR_TYPES) {
    const path = saved(scratch, flags(from));
    for (const to of SCALAR_TYPES) assertHolds(path, flags(to));
  }
});

Deno.test("values at the edge of the target type load", () => {
  using scratch = new Scratch();
  const cases: [ScalarType, Datum[], ScalarType, Datum[]][] = [
    ["i64", [-2147483648n, 2147483647n], "i32", [-2147483648, 2147483647]],
    ["f64", [-0, 4294967295], "u32", [0, 4294967295]],
    ["f64", [-(2 ** 63), 2 ** 62], "i64", [-(2n ** 63n), 2n ** 62n]],
    ["u64", [2n ** 63n - 1n], "i64", [2n ** 63n - 1n]],
    ["f64", [NaN, Infinity, -0, 1e-300], "f32", [NaN, Infinity, -0, 0]],
    ["f32", [65519, 2049], "f16", [65504, 2048]],
    // Rounding to a double first would land on a tie, and then round down.
    ["i64", [2n ** 60n + 2n ** 36n + 1n], "f32", [2 ** 60 + 2 ** 37]],
  ];
  for (const [from, values, to, expected] of cases) {
    const shape = [values.length];
    assertHolds(saved(scratch, tensor(from, shape, values)), tensor(to, shape, expected));
  }
});

Deno.test("a value that the target cannot hold is named with its index", () => {
  using scratch = new Scratch();
  const cases: [ScalarType, Datum, ScalarType, string][] = [
    ["i64", -2147483649n, "i32", "does not fit i32 (-2147483648 to 2147483647)"],
    ["i8", -1, "u64", "does not fit u64 (0 to 18446744073709551615)"],
    ["u64", 2n ** 63n, "i64", "does not fit i64 (-9223372036854775808 to 9223372036854775807)"],
    ["f64", 2 ** 64, "u64", "does not fit u64 (0 to 18446744073709551615)"],
    ["u8", 2, "bool", "does not fit bool (0 to 1)"],
    ["f64", 1.5, "i32", "is not a whole number, as i32 requires"],
    ["f32", NaN, "i64", "is not a whole number, as i64 requires"],
    ["f32", Infinity, "u8", "is not a whole number, as u8 requires"],
    ["f64", -1e39, "f32", "is too large for f32"],
    ["i64", 65520n, "f16", "is too large for f16"],
  ];
  for (const [from, value, to, why] of cases) {
    const stored = tensor(from, [2, 3], Array(6).fill(isBigInteger(from) ? 0n : 0));
    stored.data[5] = value;
    const reason = `the value ${value} at index [1, 2] ${why}`;
    assertRefused(saved(scratch, stored), { type: to, shape: [2, 3] }, reason);
  }
});

Deno.test("bfloat16 loads exactly", () => {
  using scratch = new Scratch();
  const bits = new Uint8Array(Uint16Array.of(0x3f80, 0xc049, 0x7f80, 0x0001).buffer);
  const header = '{"x":{"dtype":"BF16","shape":[4],"data_offsets":[0,8]}}';
  const path = scratch.write("x.safetensors", safetensorsBytes(header, bits));
  assertHolds(path, tensor("f32", [4], [1, -3.140625, Infinity, 2 ** -133]));
  assertHolds(path, tensor("f64", [4], [1, -3.140625, Infinity, 2 ** -133]));
});
