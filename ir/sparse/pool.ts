/** Taking slots from a pointer node's pool, and giving them back. No thread waits for another. */

import type { Builder } from "../builder.ts";
import { extentOf, fixed, type Plane } from "../layout.ts";
import type { Access, Value } from "../nodes.ts";
import { nodesFrom, type SparseNode } from "../sparse_tree.ts";
import { constant } from "../values.ts";

/** An eighth of the slots are always free, so this many probes practically never all fail. */
const MAX_PROBES = 2048;
const FIRST_WINDOW = 8;

export const item = (plane: Plane, ...indices: Value[]): Access => ({ plane, indices });

/**
 * The slot for the cell `key`, or -1 if the pool is full. The pool is a lock-free hash table with
 * open addressing.
 *
 * Taking the next free slot would not do: thousands of threads can race for one cell, and each
 * would take a slot. So they all probe the same slots in the same order, which depends on the key
 * alone, and stop at the first that is free or has their key. The probes fall in a window that
 * grows slowly, which keeps the slots in use near the start of the pool, and the rest of its memory
 * untouched.
 */
export function claimSlot(b: Builder, node: SparseNode, key: Value): Value {
  const { owners, list, count, peak, capacity, slots } = node.pool!;
  const found = b.variable("i32", "found", -1);
  const tries = b.variable("i32", "tries");
  const window = b.variable("i32", "window", b.op("add", b.load(item(peak)), FIRST_WINDOW));
  const noteOverflow = (): void => b.store(item(node.overflow!), constant("i32", 1));
  const hasRoom = (): Value => b.op("le", b.load(item(count)), capacity);

  b.while(
    () => b.and(b.op("lt", b.get(found), 0), b.op("lt", b.get(tries), MAX_PROBES), hasRoom()),
    () => {
      const size = b.op("min", b.get(window), slots);
      const slot = hashed(b, key, b.get(tries), size);
      const owner = b.load(item(owners, slot));
      // If the exchange loses a race, the next iteration probes the same slot again.
      b.if(b.op("eq", owner, 0), () => {
        b.if(b.exchange(item(owners, slot), constant("i32", 0), key), () => {
          const ticket = b.atomic("add", item(count), constant("i32", 1));
          b.store(item(list, ticket), slot);
          b.set(found, slot);
          b.if(b.op("le", capacity, ticket), noteOverflow);
        });
      }, () => {
        b.if(b.op("eq", owner, key), () => b.set(found, slot));
        b.set(tries, b.op("add", b.get(tries), 1));
        b.set(window, b.op("add", size, b.op("shr", size, 3)));
      });
    },
  );
  b.if(b.op("lt", b.get(found), 0), noteOverflow);
  return b.get(found);
}

/** A number from 0 up to `size`, by hashing. */
function hashed(b: Builder, key: Value, attempt: Value, size: Value): Value {
  const [first, second] = [key, attempt].map((value) => b.cast(value, "u32"));
  const seed = b.op("mul", b.op("add", b.op("mul", second, 0x85ebca6b), first), 0x9e3779b1);
  const hash = b.op("mul", b.op("xor", seed, b.op("shr", seed, 15)), 0x2c1b3c6d);
  // The high half of hash × size, from 16-bit halves, to within a unit or two.
  const [high, low] = [b.op("shr", hash, 16), b.op("and", hash, 0xffff)];
  const whole = b.cast(size, "u32");
  const [upper, lower] = [b.op("shr", whole, 16), b.op("and", whole, 0xffff)];
  const middle = [b.op("mul", high, lower), b.op("mul", low, upper)].map((v) => b.op("shr", v, 16));
  return b.cast(b.op("add", b.op("mul", high, upper), b.op("add", middle[0], middle[1])), "i32");
}

/** Empties an entry of a table. Its slot stays out of use until `collect` has cleared it. */
export function release(b: Builder, node: SparseNode, entry: Access): void {
  const { owners } = node.pool!;
  const slot = b.op("sub", b.load(entry), 1);
  b.if(b.op("le", 0, slot), () => {
    b.store(entry, constant("i32", 0));
    b.store(item(owners, slot), b.op("neg", b.op("abs", b.load(item(owners, slot)))));
  });
}

/**
 * Frees the slots of a tree that were released, or lie under one that was. It emits parallel loops,
 * so it belongs at the top level of a kernel.
 */
export function collect(b: Builder, top: SparseNode): void {
  const pointers = nodesFrom(top).filter(({ pool }) => pool);
  const counts = pointers.map(({ pool }) => b.load(item(pool!.count)));
  pointers.forEach((node, k) =>
    b.parallel([counts[k]], ([index]) => reconcile(b, node, b.load(item(node.pool!.list, index))))
  );

  pointers.forEach(({ pool }, k) => {
    const { owners, list, count, nextList, nextCount, contents } = pool!;
    const isReleased = (slot: Value): Value => b.op("lt", b.load(item(owners, slot)), 0);
    for (const words of contents) {
      b.parallel([counts[k], constant("i32", fixed(extentOf(words.axes[1])))], ([index, word]) => {
        const slot = b.load(item(list, index));
        b.if(isReleased(slot), () => b.store(item(words, slot, word), constant(words.type, 0)));
      });
    }
    b.parallel([counts[k]], ([index]) => {
      const slot = b.load(item(list, index));
      b.if(
        isReleased(slot),
        () => b.store(item(owners, slot), constant("i32", 0)),
        () => b.store(item(nextList, b.atomic("add", item(nextCount), constant("i32", 1))), slot),
      );
    });
    const left = b.load(item(nextCount));
    b.store(item(count), left);
    b.store(item(nextCount), constant("i32", 0));
    b.parallel([left], ([index]) => b.store(item(list, index), b.load(item(nextList, index))));
  });
}

/**
 * Releases a slot that lies under a released one. A race to activate and deactivate a cell can also
 * leave the cell's table entry and its slot disagreeing, and then the slot is released too.
 */
function reconcile(b: Builder, { pool, holder, state, cells }: SparseNode, slot: Value): void {
  const own = item(pool!.owners, slot);
  const owner = b.load(own);
  const place = b.op("sub", b.op("abs", owner), 1);
  const above = b.op("div", place, cells);
  const entry = item(state!, above, b.op("rem", place, cells));
  const isEntered = b.op("eq", b.load(entry), b.op("add", slot, 1));
  const owners = [owner, ...holder ? [b.load(item(holder.pool!.owners, above))] : []];
  b.if(b.not(b.and(isEntered, ...owners.map((key) => b.op("lt", 0, key)))), () => {
    b.store(own, b.op("neg", b.op("abs", owner)));
    b.if(isEntered, () => b.store(entry, constant("i32", 0)));
  });
}

/** Fails if a pool or list has had no room. For the end of a kernel that may have added to it. */
export function checkRoom(b: Builder, node: SparseNode, alsoReleases: boolean): void {
  const { title, pool, overflow, extents } = node;
  const isFull = b.op("ne", b.load(item(overflow!)), 0);
  b.store(item(overflow!), constant("i32", 0));
  if (!pool) {
    return b.failIf(
      isFull,
      `A list of ${title} is full, with ${extents[0]} items. Give it a larger capacity.`,
    );
  }
  const count = b.load(item(pool.count));
  b.store(item(pool.peak), b.op("max", b.load(item(pool.peak)), count));
  const pending = alsoReleases ? ", counting any that were only just deactivated" : "";
  b.failIf(
    isFull,
    `There is no room in ${title} for more than ${pool.capacity} active cells${pending}. ` +
      `Give it a larger capacity: .pointer(axes, shape, { capacity: ${2 * pool.capacity} }).`,
  );
}
