// Cells that several iterations touch: updates, races, and loops that only look like races.

import { isFloat } from "../../types.ts";

const sizeOf = (d) => d.pick(64, 64, 100, 257, 257, 5000);

/** Ways to spell an update of `place` whose result is the same in any order, given `e` ≥ 0. */
export function update(d, place, e, type) {
  const [sign, extreme] = [d.pick("+", "+", "-"), d.pick("min", "max")];
  const beats = extreme === "min" ? "<" : ">";
  const factor = `(i % 29 === 1 && i < 200 ? ${isFloat(type) ? d.pick(2, 0.5, -1) : 2} : 1)`;
  const bitwise = d.pick("|", "&", "^");
  const onIntegers = [`${place} = ${place} ${bitwise} i;`, `${place} = (${place} + i) % 7;`];
  return d.pick(
    `${place} ${sign}= ${e};`,
    `${place} = ${place} ${sign} ${e};`,
    `${place} = ${e} + ${place};`,
    `${place} = ${place} + ${e} ${sign} 1;`,
    `{ const old = ${place}; ${place} = old ${sign} ${e}; }`,
    `{ let t = ${place}; t ${sign}= ${e}; ${place} = t; }`,
    `{ const plus = (p, q) => p + q; ${place} = plus(${place}, ${e}); }`,
    `{ const bump = (by) => { ${place} = ${place} + by; }; bump(${e}); bump(1); }`,
    `if (${e} > 1) ${place} = ${place} + 1;`,
    `${place} = ${e} > 1 ? ${place} + 1 : ${place};`,
    `if (${e} > 1) ${place} = ${place} + 2; else ${place} = ${place} - 1;`,
    `for (let k = 0; k < ${d.pick(2, "i % 3")}; k++) ${place} = ${place} + ${e};`,
    `{ let t = ${place}; for (let k = 0; k < i % 3; k++) t += ${e}; ${place} = t; }`,
    `${place} = Math.${extreme}(${place}, ${e});`,
    `${place} = Math.${extreme}(${e}, ${place}, 2);`,
    `if (${e} ${beats} ${place}) ${place} = ${e};`,
    `${place} = ${e} ${beats} ${place} ? ${e} : ${place};`,
    `${place} = Math.min(${place} + ${e}, 90);`,
    `${place} *= ${factor};`,
    `${place} = ${factor} * ${place};`,
    ...isFloat(type) ? [`${place} /= ${factor};`] : onIntegers,
  );
}

/** An index below 8 that many iterations share. */
function sharedIndex(d, size) {
  const index = d.pick("0", "i % 8", "i & 3", "(i >> 4) % 8", "key[i]", "Math.floor(at[i] * 2)");
  if (index.includes("key")) d.numbers("key", d.pick("i32", "u8", "u32"), size, 0, 7);
  if (index.includes("at")) d.numbers("at", "f32", size, 0, 3);
  return index;
}

/** Declares `a`, with numbers that a cell of `type` can take, and gives that type. */
function cellType(d, size) {
  const type = d.pick("f32", "f32", "f32", "i32", "i32", "i32", "u32", "f64", "u8", "i16", "i64");
  d.numbers("a", isFloat(type) ? d.pick(type, "i32") : d.pick(type, "i32", "u8"), size, 0, 4);
  d.traits.mayWrap = true;
  return type;
}

export const sharedUpdates = {
  total(d) {
    const type = cellType(d, sizeOf(d));
    d.result("total", type, []);
    d.add("total.fill(3);");
    d.run(`for (const i of a) ${update(d, "total.value", "a[i]", type)}`);
  },

  scatter(d) {
    const size = sizeOf(d);
    const [type, index] = [cellType(d, size), sharedIndex(d, size)];
    d.result("bins", type, 8, "3");
    const [inPlace, named] = [index, "c"].map((c) => update(d, `bins[${c}]`, "a[i]", type));
    d.run(`for (const i of a) ${d.pick(inPlace, `{ const c = ${index}; ${named} }`)}`);
  },

  neighbours(d) {
    const type = cellType(d, 64);
    d.result("nodes", type, 66, "3");
    const add = (place) => `${place} = ${place} ${d.pick("+", "-")} a[i];`;
    const body = d.pick(
      `{ ${add("nodes[i]")} ${add("nodes[i + 1]")} }`,
      `for (let k = 0; k < 3; k++) ${add("nodes[i + k]")}`,
      `{ nodes[i] += 1; ${add("nodes[63 - i]")} }`,
      update(d, "nodes[i >> 1]", "a[i]", type),
    );
    d.run(`for (const i of a) ${body}`);
  },

  alongAxis(d) {
    const type = cellType(d, 24);
    d.result("sums", type, 48, "3");
    const place = `sums[${d.pick("i", "j", "i + j")}]`;
    d.run(`for (const [i, j] of ti.ndrange(24, 9)) ${update(d, place, "a[j]", type)}`);
  },

  passed(d) {
    const size = sizeOf(d);
    const [type, index] = [d.pick("f32", "i32"), sharedIndex(d, size)];
    d.numbers("a", type, size, 0, 4);
    const isArray = d.oneIn(2);
    if (isArray) {
      d.add(`const bins = new ${isFloat(type) ? "Float32Array" : "Int32Array"}(8).fill(3);`);
      d.output("bins", "[...bins]");
    } else d.result("bins", type, 8, "3");
    const head = `[${isArray ? `ti.types.ndarray(ti.${type}, 1)` : "ti.template()"}], (to)`;
    d.run(`for (const i of a) ${update(d, `to[${index}]`, "a[i]", type)}`, head, "bins");
  },

  vectors(d) {
    const size = sizeOf(d);
    const [type, place] = [d.pick("vec2", "vec2", "ivec2"), `grid[${sharedIndex(d, size)}]`];
    d.numbers("a", type === "vec2" ? "f32" : "i32", size, 0, 4);
    d.result("grid", type, 8);
    const v = `ti.${type}(a[i], 1)`;
    const body = d.pick(
      `${place} = ${place}.${d.pick("add", "sub", "max")}(${v});`,
      `${place} = ${v}.mul(2).add(${place});`,
      `${place} = ${place}.add(${v}).add(1);`,
      `${place} = ti.${type}(${place}.x + a[i], ${place}.y ${d.pick("+ 1", "")});`,
      `{ const g = ${place}; g.x += a[i]; ${place} = g; }`,
      `{ const [p, q] = ${place}; ${place} = ti.${type}(p + 1, Math.max(q, a[i])); }`,
      `${place}[i & 1] = ${place}[i & 1] + a[i];`,
      update(d, `${place}.y`, "a[i]", type === "vec2" ? "f32" : "i32"),
    );
    d.run(`for (const i of a) ${body}`);
  },

  structs(d) {
    const size = sizeOf(d);
    const place = `cells[${sharedIndex(d, size)}]`;
    d.numbers("a", "f32", size, 0, 4);
    d.result("cells", "ti.types.struct({ mass: ti.f32, count: ti.i32 })", 8);
    const body = d.pick(
      `${place} = { mass: ${place}.mass + a[i], count: ${place}.count + 1 };`,
      `${place} = { ...${place}, count: ${place}.count + 1 };`,
      `{ const c = ${place}; c.mass += a[i]; c.count++; ${place} = c; }`,
      `{ const { mass } = ${place}; ${place}.mass = mass + a[i]; }`,
      update(d, `${place}.mass`, "a[i]", "f32"),
    );
    d.run(`for (const i of a) ${body}`);
  },

  flags(d) {
    const size = sizeOf(d);
    const [place, test] = [`seen[${sharedIndex(d, size)}]`, `a[i] === ${d.between(0, 40)}`];
    d.numbers("a", "i32", size, 0, 40);
    d.result("seen", "bool", 8);
    const body = d.pick(
      `${place} = ${place} || ${test};`,
      `${place} ||= ${test};`,
      `if (${test}) ${place} = !${place};`,
      `if (${test} && !${place}) ${place} = true;`,
    );
    d.run(`for (const i of a) ${body}`);
  },

  counter(d) {
    d.numbers("a", "i32", 100, 0, 9);
    d.result("count", d.pick("i32", "u32", "u8"), []);
    d.result("taken", "i32", 100);
    const body = d.pick(
      "const slot = count.value; count.value = slot + 1; taken[slot] += 1;",
      "taken[count.value++] += 1;",
      "taken[count.value] += 1; count.value++;",
      "count.value += 1; taken[count.value - 1] += 1;",
      "const slot = count.value = count.value + 1; taken[slot - 1] += 1;",
    );
    d.run(`for (const i of a) if (a[i] > ${d.between(0, 7)}) { ${body} }`);
  },

  onGrid(d) {
    const type = cellType(d, 100);
    d.result("grid", type, [6, 6], "3");
    const [cell, place] = d.pick(
      ["const [p, q] = [i % 6, (i >> 3) % 6];", "grid[p][q]"],
      ["const I = ti.ivec2(i % 5, Math.floor(a[i]));", d.pick("grid[I]", "grid[I.add(1)]")],
      ["const row = grid[i & 3];", "row[i % 3]"],
    );
    d.run(`for (const i of a) { ${cell} ${update(d, place, "a[i]", type)} }`);
  },

  outerLocal(d) {
    const type = cellType(d, sizeOf(d));
    d.measure("f32", [
      "let s = 3;",
      `for (const i of a) ${update(d, "s", "a[i]", type)}`,
      "return s;",
    ]);
  },
};

/** Plain JavaScript runs these in order, as `js` does, so only a warning or `debug` can tell. */
export const races = {
  inPlace(d) {
    d.numbers("x", d.pick("f32", "i32"), 66, 1, 9);
    d.numbers("key", "i32", 66, 0, 7);
    d.output("x");
    const body = d.pick(
      `x[i + 1] = x[i] + ${d.between(1, 3)};`,
      "x[i] = Math.max(x[i - 1], x[i + 1]) - 1;",
      "x[i] += x[i - 1];",
      "x[i] = x[65 - i];",
      "x[i] -= x[1];",
      "x[key[i]] = i;",
      "x[i] = x[key[i]] + 1;",
      "{ x[0] = i; x[i] = x[0]; }",
      "if (key[i] > x[0]) { x[0] = key[i]; x[1] = i; }",
    );
    d.output("key");
    d.run(`for (const i of ti.range(1, 65)) ${body}`);
  },
};

export const noRaces = {
  disjoint(d) {
    d.numbers("x", d.pick("f32", "i32"), 130, 1, 9);
    d.output("x");
    const body = d.pick(
      "if ((i & 1) === t) x[i] = x[i - 1] + x[i + 1];",
      "if (i % 2 === t) x[i] = x[i - 1] - x[i + 1];",
      "{ if ((i + t) % 2) continue; x[i] += x[i + 1]; }",
      "x[2 * i + t] = x[2 * i + 1 - t] * 2;",
      "x[i + 64] = x[i] + 1;",
      "{ const held = x[i]; x[i] = x[129 - i]; x[129 - i] = held; }",
      "if (x[i] > 3) x[0] = 1;",
      "x[i] -= x[0];",
      "if (i === 5) x[0] = x[i];",
      "x[(i * 37) % 128] = x[(i * 37) % 128] * 2 + i;",
    );
    d.run(`for (const i of ti.range(1, 64)) ${body}`, "[ti.i32], (t)", 0);
    d.add("await step(1);");
  },

  rows(d) {
    d.result("u", d.pick("f32", "i32"), [4, 20], d.scattered(0, 9));
    const [to, from] = d.pick(["t + 1", "t"], ["(t + 1) % 2", "t % 2"], ["1 - (t & 1)", "t & 1"]);
    const value = `u[${from}][i - 1] ${d.pick("+", "-")} u[${from}][i + 1]`;
    d.kernel("step", `for (const i of ti.range(1, 19)) u[${to}][i] = ${value};`, "[ti.i32], (t)");
    d.add("for (let t = 0; t < 3; t++) await step(t);");
  },
};
