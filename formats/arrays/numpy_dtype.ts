/** NumPy's spelling of element types, such as `<f4`. */

import { bytesOf, SCALAR_TYPES, type ScalarType } from "../../ir/scalar.ts";
import type { Literal } from "./python_literal.ts";
import { quote, Refusal } from "./refusal.ts";

const codeOf = (type: ScalarType): string => `${type[0]}${bytesOf(type)}`;

/** What the kinds that no field can hold are, by NumPy's letter. */
const UNSUPPORTED_KINDS = new Map<string, string>([
  ["O", "pickled Python objects, which are never loaded; save an array of numbers"],
  ["c", "complex numbers; save np.stack([a.real, a.imag], axis=-1)"],
  ["f", "long doubles; save a.astype(np.float64)"],
  ["U", "text, not numbers"],
  ["S", "text, not numbers"],
  ["M", "dates; save a.astype(np.int64)"],
  ["m", "durations; save a.astype(np.int64)"],
  ["V", "raw bytes of no stated type; if they are bfloat16, save them as .safetensors"],
]);

export function formatDtype(type: ScalarType): string {
  return `${bytesOf(type) === 1 ? "|" : "<"}${codeOf(type)}`;
}

export function parseDtype(descr: Literal): { type: ScalarType; bigEndian: boolean } {
  if (Array.isArray(descr)) {
    throw new Refusal(
      'it has a structured dtype; save each member as an array of its own, such as "p.mass"',
    );
  }
  if (typeof descr !== "string") throw new Refusal("the header is damaged: descr is not a dtype");
  const code = descr.replace(/^[<>|=]/, "");
  const type = SCALAR_TYPES.find((candidate) => codeOf(candidate) === code);
  if (type) return { type, bigEndian: descr[0] === ">" };
  const isUnknownFloat = code[0] === "f" && code !== "f12" && code !== "f16";
  const kind = isUnknownFloat ? undefined : UNSUPPORTED_KINDS.get(code[0]);
  throw new Refusal(`its dtype ${quote(descr)} ${kind ? `holds ${kind}` : "is not supported"}`);
}
