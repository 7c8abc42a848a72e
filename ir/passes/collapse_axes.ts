import type { Kernel, Parallel, Statement, Value } from "../nodes.ts";
import { rewriteChosen } from "../rewriter.ts";
import { constant, counter } from "../values.ts";

/** Merges the last `count(loop)` axes of each parallel loop into one. */
export function collapseAxes(kernel: Kernel, count: (loop: Parallel) => number): Kernel {
  const hasAxes = (s: Statement): s is Parallel => s.op === "parallel" && count(s) >= 2;
  return rewriteChosen(kernel, hasAxes, (s, r) => {
    const first = s.counters.length - count(s);
    const merged = counter("item");
    const loop = r.copyParallel(s, (extents) =>
      r.collect(() => {
        let rest: Value = merged;
        for (let axis = extents.length - 1; axis > first; axis--) {
          r.bind(s.counters[axis], r.op("rem", rest, extents[axis]));
          rest = r.op("div", rest, extents[axis]);
        }
        r.bind(s.counters[first], rest);
        r.inline(s.body);
      }));
    const [product, extent] = r.compute(() =>
      loop.extents.slice(first).reduce((a, b) => r.op("mul", a, b), constant("i32", 1))
    );
    r.emit({
      ...loop,
      prologue: [...loop.prologue, ...product],
      counters: [...loop.counters.slice(0, first), merged],
      extents: [...loop.extents.slice(0, first), extent],
    });
  });
}

/** For a back end with vectors. Rows too short to fill them are joined to the axes before them. */
export function axesForLanes({ extents }: Parallel): number {
  let [count, length] = [1, 1];
  for (; count < extents.length; count++) {
    const extent = extents[extents.length - count];
    length *= extent.op === "constant" ? Number(extent.value) : Infinity;
    if (length >= 8) break;
  }
  return count;
}
