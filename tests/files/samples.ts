/** The same arrays, spelled once for us and once for Python. */

import type { Tensor } from "../../formats/arrays/tensor_files.ts";
import { tensor } from "./support.ts";

const counting = (count: number): number[] => Array.from({ length: count }, (_, k) => k);

export const SAMPLES: Map<string, Tensor> = new Map([
  ["i8", tensor("i8", [2, 2], [-128, -1, 2, 127])],
  ["i16", tensor("i16", [2, 2], [-32768, -1, 2, 32767])],
  ["i32", tensor("i32", [2, 2], [-2147483648, -1, 2, 2147483647])],
  ["i64", tensor("i64", [2, 2], [-(2n ** 63n), -1n, 2n, 2n ** 63n - 1n])],
  ["u8", tensor("u8", [2, 2], [0, 1, 2, 255])],
  ["u16", tensor("u16", [2, 2], [0, 1, 2, 65535])],
  ["u32", tensor("u32", [2, 2], [0, 1, 2, 4294967295])],
  ["u64", tensor("u64", [2, 2], [0n, 1n, 2n, 2n ** 64n - 1n])],
  ["f16", tensor("f16", [2, 2], [-0, 0.1, -Infinity, 65504])],
  ["f32", tensor("f32", [2, 2], [-0, 0.1, -Infinity, 1e-45])],
  ["f64", tensor("f64", [2, 2], [-0, 0.1, -Infinity, 5e-324])],
  ["bool", tensor("bool", [3], [1, 0, 1])],
  ["scalar", tensor("f64", [], [2.5])],
  ["empty", tensor("f32", [3, 0, 2], [])],
  ["block", tensor("i32", [2, 3, 1, 4], counting(24))],
  ["__proto__", tensor("u8", [1], [1])],
  ["größe", tensor("u8", [1], [2])],
  ["../a/b", tensor("u8", [1], [3])],
  ["p.mass", tensor("u8", [1], [4])],
  ['"水" 🌊', tensor("u8", [1], [5])],
  ["", tensor("u8", [1], [6])],
]);

/** Defines `samples`, and `folder` from the first argument. */
export const PYTHON_SAMPLES = `
import sys, numpy as np
folder = sys.argv[1]
samples = {}
for bits in (8, 16, 32, 64):
    signed, unsigned = np.iinfo(f"int{bits}"), np.iinfo(f"uint{bits}")
    samples[f"i{bits}"] = np.array([[signed.min, -1], [2, signed.max]], signed.dtype)
    samples[f"u{bits}"] = np.array([[0, 1], [2, unsigned.max]], unsigned.dtype)
for bits, last in ((16, 65504), (32, 1e-45), (64, 5e-324)):
    samples[f"f{bits}"] = np.array([[-0.0, 0.1], [-np.inf, last]], f"float{bits}")
samples["bool"] = np.array([True, False, True])
samples["scalar"] = np.array(2.5)
samples["empty"] = np.zeros((3, 0, 2), np.float32)
samples["block"] = np.arange(24, dtype=np.int32).reshape(2, 3, 1, 4)
for k, name in enumerate(["__proto__", "größe", "../a/b", "p.mass", '"水" 🌊', ""]):
    samples[name] = np.array([k + 1], np.uint8)
`;

/** Spans many pieces of a compressed stream: first noise, then a run of zeros. */
export function largeSample(): Tensor {
  const data = new Uint32Array(1_500_000);
  for (let k = 0; k < 300_000; k++) data[k] = Math.imul(k, k);
  data[data.length - 1] = 7;
  return { type: "u32", shape: [data.length], data };
}

/** Defines `large`. */
export const PYTHON_LARGE_SAMPLE = `
large = np.zeros(1_500_000, np.uint32)
large[:300_000] = np.arange(300_000, dtype=np.uint32) ** 2
large[-1] = 7
`;
