// Vectors, structs and arrays that JavaScript shares and a kernel copies. A program reads only the
// copy or only the original after a change, since no tool could tell which a reader of both means.

const N = 8;

function particles(d) {
  const item = `({ at: [${d.scattered(0, 9)}, i], mass: ${d.scattered(1, 5)} })`;
  d.result("ps", "ti.types.struct({ at: ti.vec2, mass: ti.f32 })", N, item);
  d.result("vs", "vec2", N, `[i, ${d.scattered(0, 9)}]`);
  d.result("out", "f32", N);
}

/** A cell, and a change to it under the name `p`. */
function cellAndChange(d) {
  const assign = `${d.pick("=", "+=", "*=")} ${d.pick(2, 0.5, "i")}`;
  const vector = [`p.x ${assign};`, `p[${d.pick(1, "i & 1")}] ${assign};`, "ti.atomicAdd(p.y, 1);"];
  const struct = [`p.mass ${assign};`, `p.at.y ${assign};`, "p.at = p.at.add(1);", "p.mass++;"];
  const [cell, change] = d.pick(["vs[i]", vector], ["ps[i].at", vector], ["ps[i]", struct]);
  const guard = d.pick("", "", "if (i > 2) ", "for (let k = 0; k < 2; k++) ");
  return [cell, guard + d.pick(...change)];
}

export const copies = {
  local(d) {
    particles(d);
    const [cell, change] = cellAndChange(d);
    const store = d.pick("", `${cell} = p;`, `${cell} = p;`);
    d.run(`for (const i of out) { ${d.pick("const", "let")} p = ${cell}; ${change} ${store} }`);
  },

  inHelper(d) {
    particles(d);
    const [cell, change] = cellAndChange(d);
    const isReturned = !d.oneIn(3);
    d.add(`function move(p, i) { ${change} ${isReturned ? "return p; " : ""}}`);
    d.run(`for (const i of out) ${isReturned && !d.oneIn(4) ? `${cell} = ` : ""}move(${cell}, i);`);
  },

  inPlace(d) {
    particles(d);
    const [cell, change] = cellAndChange(d);
    d.run(`for (const i of out) ${change.replace(/\bp\b/g, cell)}`);
  },

  ofLocal(d) {
    particles(d);
    const [made, part] = d.pick(
      ["[1, i, 3]", "[1]"],
      ["{ sum: i, count: 0 }", ".sum"],
      ["ti.vec2(i, 1)", ".x"],
    );
    const change = d.pick(
      `const other = mine; other${part} += 2;`,
      `const grow = (it) => { it${part} += 2; }; grow(mine);`,
      `const grow = () => { mine${part} += 2; }; grow();`,
      `const both = { mine }; both.mine${part} = 7;`,
      `for (const it of [mine]) it${part} *= 2;`,
      `[mine].forEach((it) => { it${part} -= 1; });`,
      `mine${part} += 2;`,
    );
    d.run(`for (const i of out) { const mine = ${made}; ${change} out[i] = mine${part}; }`);
  },

  moved(d) {
    particles(d);
    const field = d.pick("ps", "vs");
    const [one, other] = [`${field}[i]`, `${field}[i + ${N / 2}]`];
    const body = d.pick(
      `const held = ${one}; ${one} = ${other}; ${other} = held;`,
      `[${one}, ${other}] = [${other}, ${one}];`,
      "[vs[i].x, vs[i].y] = [vs[i].y, vs[i].x];",
      "vs[i] = ti.vec2(vs[i].y, vs[i].x);",
      "const swap = (v) => { [v.x, v.y] = [v.y, v.x]; }; swap(vs[i]);",
      "const old = vs[i]; vs[i] = old.mul(2); out[i] = old.x;",
      "const { at } = ps[i]; at.x = 5;",
      "let { mass } = ps[i]; mass *= 2; out[i] = mass;",
      "const p = i & 1 ? vs[i] : ps[i].at; p.y = 0;",
      "vs[i].add(ps[i].at);",
    );
    d.run(`for (const i of ti.range(${N / 2})) { ${body} }`);
  },
};
