/** Finds the loops in a group's steps, so that a long group makes a short recording. */

import type { LaunchArgument, Step } from "../c/entries.ts";

/** A loop that covers fewer steps than this stays unrolled, which is easier to read. */
const MIN_REPEATED_STEPS = 128;
const MAX_BODY_STEPS = 512;

/** A step, split into the 32-bit integers that may change between iterations and all the rest. */
interface Parts {
  readonly fixed: number;
  readonly counters: readonly number[];
}

/**
 * Rolls repeated steps into loops. `counters` tells, for each number in a kernel's arguments,
 * whether it may change between iterations. Returns `undefined` if more than `most` steps remain.
 */
export function withRepeats(
  steps: readonly Step[],
  counters: ReadonlyMap<string, readonly boolean[]>,
  most: number,
): Step[] | undefined {
  const kinds = new Map<string, number>();
  const parts = steps.map((step): Parts => {
    const mask = step.action === "launch_kernel" ? counters.get(step.kernel_name)! : [];
    const numbers = step.action === "launch_kernel" ? step.args!.flatMap(numbersOf) : [];
    const text = step.action === "launch_kernel"
      ? JSON.stringify([step.kernel_name, step.args!.filter(isArray)]) +
        numbers.map((number, k) => mask[k] ? "" : Object.is(number, -0) ? "-0" : number)
      : String(Object.values(step).map((v) => v instanceof Uint8Array ? v.toBase64() : v));
    if (!kinds.has(text)) kinds.set(text, kinds.size);
    return { fixed: kinds.get(text)!, counters: numbers.map((n, k) => mask[k] ? Number(n) : 0) };
  });

  const result: Step[] = [];
  for (let first = 0; first < steps.length && result.length <= most;) {
    const { length, count } = bestRepeat(parts, first);
    if (count < 3 || length * count < MIN_REPEATED_STEPS) {
      result.push(steps[first++]);
      continue;
    }
    result.push({ action: "repeat_begin", count });
    for (let k = first; k < first + length; k++) {
      const changes = parts[k].counters.map((value, n) => parts[k + length].counters[n] - value);
      result.push(changes.some(Boolean) ? { ...steps[k], steps: changes } as Step : steps[k]);
    }
    result.push({ action: "repeat_end" });
    first += length * count;
  }
  return result.length <= most ? result : undefined;
}

const isArray = (argument: LaunchArgument): boolean =>
  typeof argument === "object" && !Array.isArray(argument);

const numbersOf = (argument: LaunchArgument): unknown[] =>
  isArray(argument) ? [] : [argument].flat();

/** The body length and trip count of the loop that covers the most steps from `first` on. */
function bestRepeat(parts: readonly Parts[], first: number): { length: number; count: number } {
  let best = { length: 1, count: 1 };
  for (let length = 1; length <= MAX_BODY_STEPS && first + 3 * length <= parts.length; length++) {
    // A body that is a multiple of the best one so far can win only if it reaches past that loop's
    // end.
    if (length % best.length === 0 && 2 * length <= best.length * best.count) continue;
    const continues = (k: number): boolean => {
      const [now, before] = [parts[k], parts[k - length]];
      if (now.fixed !== before.fixed) return false;
      if (k < first + 2 * length) return true;
      const earlier = parts[k - 2 * length].counters;
      return now.counters.every((n, c) =>
        n - before.counters[c] === before.counters[c] - earlier[c]
      );
    };
    let end = first + length;
    while (end < parts.length && continues(end)) end++;
    const count = Math.floor((end - first) / length);
    if (count >= 3 && length * count > best.length * best.count) best = { length, count };
  }
  return best;
}
