// Random numbers: each call draws once, in the order that JavaScript would.

import { update } from "./sharing.ts";

/** How many launches, iterations and draws in each the programs stay within. */
export const DRAWS = [2, 64, 12];

const N = DRAWS[1];
const DRAW = "Math.random()";

/** Powers of two scale a draw without rounding. */
const below = (n) => `Math.floor(${DRAW} * ${n})`;

function launch(d, body) {
  d.run(`for (const i of ti.range(${N})) ${body}`);
  d.add(d.pick("", "await step();"));
}

export const randomNumbers = {
  ownCell(d) {
    d.result("out", d.pick("f32", "f32", "f64"), N);
    launch(
      d,
      d.pick(
        `out[i] = ${DRAW} ${d.pick("-", "*", "+ 2 *")} ${DRAW};`,
        `{ const r = ${DRAW}; out[i] += r * r - r; }`,
        `{ ${DRAW}; out[i] = ${DRAW}; }`,
        `out[i] = ${DRAW} < 0.5 ? ${DRAW} : -1;`,
        `{ if (i % ${d.between(2, 5)} && ${DRAW} < 0.25) out[i] = 5; out[i] += ${DRAW}; }`,
        `for (let k = 0; k < ${d.pick(3, "i % 5", below(4))}; k++) out[i] += ${DRAW};`,
        `for (let k = 0; k < 8 && ${DRAW} < 0.75; k++) out[i]++;`,
        `{ const twice = (r) => r + r; out[i] = twice(${DRAW}); }`,
        `{ const noise = (r = ${DRAW}) => r - 0.5; out[i] = noise() * noise(); }`,
        `out[i] = ${DRAW} * 0 + Math.max(${DRAW}, ${DRAW});`,
        `out[i] = ti.vec2(${DRAW}, ${DRAW}).mul(${DRAW}).y;`,
        `out[i] = [1, 2, 3].map((k) => k * ${DRAW})[i % 3];`,
        `out[i] = ${DRAW} ** 2 + (${below(2)} || ${DRAW});`,
        `out[i] = [-1, 0.5, 4, 300][${below(4)}];`,
      ),
    );
  },

  asInteger(d) {
    const type = d.pick("i32", "u8", "u32", "i16");
    d.result("out", type, N, "50");
    const value = d.pick(below(8), `${DRAW} * 16 | 0`, `${below(4)} + 2`, `Math.round(${DRAW})`);
    launch(d, `out[i] ${d.pick("=", "+=", "-=")} ${value};`);
  },

  histogram(d) {
    const type = d.pick("i32", "f32");
    d.result("bins", type, 8);
    launch(
      d,
      d.pick(
        `bins[${below(8)}]${d.pick("++", " += 2", ` += ${below(4)}`)};`,
        `ti.atomicMax(bins[${below(8)}], ${below(64)});`,
        `if (${DRAW} < ${DRAW}) bins[0] = bins[0] + 1;`,
        `bins[i & 7] = bins[i & 7] + ${below(4)};`,
        `{ const c = ${below(8)}, e = ${below(4)}; ${update(d, "bins[c]", "e", type)} }`,
      ),
    );
  },
};
