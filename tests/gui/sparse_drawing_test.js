// A picture of a sparse field must be that of its active cells, given as plain arrays.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { render } from "./support.ts";

async function assertSamePicture(draw, drawWanted) {
  const wanted = await render([16, 16], drawWanted);
  assert(wanted.flat().some(Boolean));
  assert.deepEqual(await render([16, 16], draw), wanted);
}

test("only a list's items are drawn, each with its own size and colour", async () => {
  const list = ti.Struct.field({ at: ti.vec2, radius: ti.f32 });
  const node = ti.root.dense(ti.i, 2).dynamic(ti.j, 3).place(list);
  const color = ti.field(ti.i32, [2, 3]);
  color.write([[1, 2, 3], [0xff0000, 5, 6]]);
  await ti.kernel(() => void ti.append(list[1], { at: [0.5, 0.75], radius: 3 }))();
  await assertSamePicture((gui) => gui.circles(list.at), (gui) => gui.circles([[0.5, 0.75]]));
  await assertSamePicture(
    (gui) => gui.circles(list.at, { radius: list.radius, color }),
    (gui) => gui.circles([[0.5, 0.75]], { radius: 3, color: 0xff0000 }),
  );
  node.deactivateAll();
  assert(!(await render([16, 16], (gui) => gui.circles(list.at))).flat().some(Boolean));
});

test("lines and triangles need all their corners active, at any size and offset", async () => {
  const [a, b] = [0, 1].map(() => {
    const corner = ti.field(ti.vec2, undefined, { offset: [-5, 0] });
    ti.root.pointer(ti.ij, 256, { capacity: 4 }).bitmasked(ti.ij, 64).place(corner);
    return corner;
  });
  a.set(-5, 0, [1, 1]);
  a.set(9000, 7, [0.25, 0.5]);
  b.set(9000, 7, [0.75, 0.5]);
  await assertSamePicture((gui) => gui.lines(a, b), (gui) => gui.lines([0.25, 0.5], [0.75, 0.5]));

  const tips = ti.field(ti.f32);
  ti.root.bitmasked(ti.i, 2).dense(ti.j, 2).place(tips);
  tips.set(1, 1, 1);
  await assertSamePicture(
    (gui) =>
      gui.triangles([[1, 0], [0.5, 0.5]], [[1, 1], [0.5, 1]], tips, {
        color: [[1, 0, 0], [0, 1, 0]],
      }),
    (gui) => gui.triangles([0.5, 0.5], [0.5, 1], [0, 1], { color: 0x00ff00 }),
  );
});

Deno.test("a palette, a range and a colour map count as they were at the call", async () => {
  const draw = (gui, palette, range, colormap) => {
    gui.setImage([[1]], { range, colormap });
    gui.circles([[0.5, 0.5]], { color: [0], palette });
  };
  const options = () => [[0xff0000], [0, 2], [0, 0x0000ff]];
  await assertSamePicture((gui) => {
    const given = options();
    draw(gui, ...given);
    for (const array of given) array[0] = 1;
  }, (gui) => draw(gui, ...options()));
});

Deno.test("bad input names the line of the drawing call", async () => {
  await assert.rejects(render([4, 4], (gui) => gui.circles([[0, 0, 0]])), {
    name: "TypeError",
    message: /^\S+sparse_drawing_test.js:\d+:\d+: circles: the shape.*\n.*gui.circles\(\[\[0, 0, 0/,
  });
});
