// `inspect` gives each loop that stays scalar the reason that holds for it.

import assert from "node:assert/strict";
import { run } from "../runtime/support.ts";

/** The body of a loop over `i`, and what must be said of it. */
const LOOPS = [
  ["x[i] = i", /^vectorised$/],
  ["if (x[i] < -9) console.log(i)", /^not vectorised, as it prints$/],
  ["y[order[i]] = i", /^not vectorised, as its lanes would scatter to y$/],
  [
    "x[i] = bytes[bytes[order[i]]]",
    /^vectorised only with AVX-512, as otherwise its lanes would gather from bytes$/,
  ],
  ["longs[i] %= divisors[i]", /^not vectorised, as 64-bit division would go lane by lane$/],
  [
    "const items = Array.from({ length: 2000 }, () => i); items[order[i]] = 1; x[i] = items[order[i + 1]]",
    /^not vectorised, as its local arrays have more than \d+ items$/,
  ],
  [
    "let k = 2; for (; k < i; k++) { if (i % k === 0) break; } x[i] = k",
    /as (otherwise )?its lanes would wait for the slowest to leave an inner loop$/,
  ],
];

Deno.test("inspect gives different scalar loops their own reasons", async () => {
  const { code, stdout, stderr } = await run(
    "js",
    `const [x, y, order] = [0, 1, 2].map(() => ti.field(ti.i32, 999));
    const [longs, divisors, bytes] = [ti.i64, ti.i64, ti.u8].map((type) => ti.field(type, 999));
    ${
      LOOPS.map(([body]) => `await ti.kernel(() => { for (const i of x) { ${body}; } })();`).join(
        "\n",
      )
    }
    await ti.kernel(() => { for (const i of ti.range(5)) x[i] = i; })();
    await ti.kernel(() => {
      for (const i of ti.range(5)) for (let k = 0; k < 999; k++) y[i] += x[k] * i;
    })();`,
    { env: { TI_INSPECT: "report" } },
  );
  assert.equal(code, 0, stderr);
  const said = [...stdout.matchAll(/loop at \S+ (.*)/g)].map(([, verdict]) => verdict);
  const wanted = [
    ...LOOPS.map(([, verdict]) => verdict),
    /^not vectorised, as it has fewer than \d+ iterations$/,
    /^vectorised along its inner loops$/,
  ];
  assert.equal(said.length, wanted.length);
  wanted.forEach((verdict, k) => assert.match(said[k], verdict));
});
