// The files come from `fixtures/make_codings.py`, which checks that Pillow shows them as here.

import assert from "node:assert/strict";
import { imread } from "../../gui/image_files.ts";
import { assertNear, fixture } from "./support.ts";

const NAMES = [
  ...["rgb", "rgb_bare", "cmyk", "cmyk_bare", "ycck"].map((coding) => `coded_${coding}.jpg`),
  ...[2, 3, 4, 5, 6, 7, 8, "_xmp"].map((orientation) => `orientation${orientation}.png`),
  "orientation_xmp.jpg",
];

/** By `[x][y]`, with y up. */
const QUARTERS = [[[0, 0, 255], [255, 0, 0]], [[255, 255, 255], [0, 255, 0]]];

for (const name of NAMES) {
  Deno.test(`imread shows ${name} upright and in its colours`, async () => {
    const { data, shape } = await imread(fixture(name));
    assert.deepEqual(shape, [32, 16, 3]);
    data.forEach((value, at) => {
      const [x, y] = [Math.floor(at / 48), Math.floor(at / 3) % 16];
      assertNear(value, QUARTERS[x >> 4][y >> 3][at % 3], 4);
    });
  });
}
