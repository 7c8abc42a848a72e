/** What the host's WebAssembly can do. */

import { drop, i32, op } from "../../../backends/wasm/instructions.ts";
import { Module } from "../../../backends/wasm/module.ts";

/** Whether the engine accepts a module that uses an instruction on three vectors, and shared memory. */
function accepts(instruction: string): boolean {
  const module = new Module(new Map(), false);
  const zeros = op("i32x4.splat", i32(0));
  module.export("probe", { takes: [] }, () => drop(op(instruction, zeros, zeros, zeros)));
  return typeof WebAssembly === "object" && WebAssembly.validate(module.toBytes());
}

export const hasSimd = (): boolean => accepts("v128.bitselect");
export const hasRelaxedSimd = (): boolean => accepts("f32x4.relaxed_madd");
