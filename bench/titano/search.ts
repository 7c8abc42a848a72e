// Binary search: for each key, the first place in a sorted table that is not below it.

import * as ti from "../../mod.ts";

export default function search({ n, queries }: Record<string, number>) {
  const table = ti.field(ti.i32, n, { name: "table" });
  const keys = ti.field(ti.i32, queries, { name: "keys" });
  const places = ti.field(ti.i32, queries, { name: "places" });

  const find = ti.kernel(() => {
    for (const q of keys) {
      let low = 0;
      let high = n;
      while (low < high) {
        const middle = (low + high) >> 1;
        if (table[middle] < keys[q]) low = middle + 1;
        else high = middle;
      }
      places[q] = low;
    }
  });

  return { fields: { table, keys, places }, step: () => void find() };
}
