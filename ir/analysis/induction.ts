import type { Assign, Block, Constant } from "../nodes.ts";
import { isInteger } from "../scalar.ts";
import { writesIn } from "../walk.ts";

/**
 * The constant that `set`, a statement of `block`, adds to its variable, if that is all it does.
 * `before` is what runs just ahead of the block, such as a loop's header.
 */
export function inductionStepOf(
  set: Assign,
  block: Block,
  before: Block = [],
): Constant | undefined {
  const { value, variable } = set;
  if (value.op !== "operation" || value.operator !== "add" || !isInteger(value.type)) return;
  const [old, amount] = value.operands;
  if (old.op !== "get" || old.variable !== variable || amount.op !== "constant") return;
  const earlier = [...before, ...block.slice(0, block.indexOf(set))];
  const read = earlier.indexOf(old);
  return read >= 0 && !writesIn(earlier.slice(read)).has(variable) ? amount : undefined;
}
