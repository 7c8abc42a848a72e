/**
 * Bounds on what a file can make us parse. Values need no bound of their own, because they are read
 * only when their shape is the one asked for. `docs/files.md` states these figures.
 */

import { Refusal } from "./refusal.ts";

const MIB = 2 ** 20;

const LIMITS = {
  "bytes in a .npy header": MIB,
  "levels of nesting in a .npy header": 32,
  "bytes in a .safetensors header": 4 * MIB,
  "bytes in a ZIP directory": 16 * MIB,
  "bytes in the name of a ZIP entry": 0xffff,
  "axes in an array": 64,
};

export function checkLimit(amount: number, what: keyof typeof LIMITS): void {
  if (amount > LIMITS[what]) {
    throw new Refusal(`${amount} ${what} is over the limit of ${LIMITS[what]}`);
  }
}
