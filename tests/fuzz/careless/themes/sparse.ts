// Sparse fields: what activates a cell, what a loop then visits, and lists.

import { update } from "./sharing.ts";

const N = 64;

/** Declares `x`, with 64 cells or 16 × 16, and gives its type and a cell for each iteration. */
function grid(d) {
  const [type, isFlat] = [d.pick("f32", "i32"), d.oneIn(2)];
  const [axes, extents] = isFlat ? ["ti.i", [4, 4, 4]] : ["ti.ij", [4, 2, 2]];
  const kinds = [d.pick("pointer", "pointer", "bitmasked")];
  kinds.push(d.pick("pointer", "dense", "dense"), d.pick("dense", "dense", "bitmasked"));
  const [top, ...rest] = kinds.map((kind, k) => `.${kind}(${axes}, ${extents[k]})`);
  d.add(`const x = ti.field(ti.${type});`, `const top = ti.root${top};`);
  d.add(`top${rest.join("")}.place(x);`);
  d.numbers("a", type, N, 0, 4);
  d.numbers("key", "i32", N, d.between(0, 5), d.between(6, 15));
  d.output("x");
  d.traits.mayWrap = true;
  const index = isFlat ? d.pick("key[i]", "key[i] * 4") : `ti.ivec2(key[i], ${d.pick(3, "i & 7")})`;
  return { type, index };
}

/** Compares how many cells and blocks are active, as well as their values. */
function survey(d) {
  d.measure("ivec2", [
    "let [cells, blocks] = [0, 0];",
    "for (const _ of x) cells++;",
    "for (const _ of top) blocks++;",
    "return ti.ivec2(cells, blocks);",
  ]);
}

export const sparseFields = {
  scatter(d) {
    const { type, index } = grid(d);
    d.run(`for (const i of a) ${update(d, `x[${index}]`, "a[i]", type)}`);
    survey(d);
  },

  revisit(d) {
    const { index } = grid(d);
    d.result("out", "f32", N);
    d.kernel("scatter", `for (const i of a) if (a[i] > ${d.between(0, 3)}) x[${index}] += a[i];`);
    d.add("scatter();");
    d.run(d.pick(
      `for (const I of x) x[I] ${d.pick("*= 2", "+= 1", "= 0", "= x[I] * x[I]")};`,
      `for (const i of a) out[i] = x[${index}];`,
      `for (const i of a) out[i] = ti.isActive(x, ${index}) ? 1 : 0;`,
      `for (const i of a) x[${index}] ${d.pick("+= 0", "*= 1", "*= 0", `= x[${index}]`)};`,
      "for (const I of x) out[0] = out[0] + x[I];",
      `for (const i of a) if (i % 5 === 0) ti.deactivate(x, ${index});`,
      "x.fill(2);",
      "top.deactivateAll();",
    ));
    d.add(d.pick("", "", "scatter();", "top.deactivateAll(); scatter();"));
    survey(d);
  },

  lists(d) {
    const type = d.pick("i32", "f32", "u8");
    d.add(`const items = ti.field(ti.${type});`);
    d.add(`ti.root.${d.pick("dense", "pointer")}(ti.i, 4).dynamic(ti.j, ${N}).place(items);`);
    d.numbers("a", d.pick("i32", "f32", "u8"), N, 0, 20);
    d.result("out", "f32", 4);
    const gather = d.pick(
      "for (const c of out) for (let k = 0; k < ti.length(items[c]); k++) out[c] += items[c][k];",
      "for (const [c, k] of items) out[c] = out[c] + items[c][k];",
      "for (const [c, k] of items) out[c] = Math.max(out[c], items[c][k]);",
      "for (const c of out) out[c] = ti.length(items[c]) / 2 - 5;",
    );
    const list = `items[${d.pick("i & 3", "Math.floor(a[i] / 6)", "1")}]`;
    d.run([`for (const i of a) if (a[i] > ${d.between(0, 15)}) ti.append(${list}, a[i]);`, gather]);
  },
};
