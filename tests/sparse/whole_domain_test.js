// What concerns all of a sparse domain, or all sparse trees.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { start, test, warnings } from "../support/backends.ts";

function sparseField(grow) {
  const x = ti.field(ti.f32);
  grow(ti.root).place(x);
  return x;
}

const activeCount = async (x) => (await x.readActive()).indices.shape[0];

test("cells that are 2³² apart draw different random numbers", async () => {
  const x = sparseField((root) =>
    root.pointer(ti.ijk, 32, { capacity: 8 }).pointer(ti.ijk, 32, { capacity: 8 }).dense(ti.ijk, 4)
  );
  for (const i of [0, 256, 512, 3840]) x.set(i, 0, 0, 1);
  await ti.kernel(() => {
    for (const I of x) x[I] = Math.random();
  })();
  const { values: { data } } = await x.readActive();
  assert.deepEqual([data.length, new Set(data).size], [256, 256]);
});

test("a domain of 2³² cells draws by row-major position, as a dense one does", async (backend) => {
  async function firstDraws(make) {
    await start(backend);
    const x = make();
    x.set(0, 0, 1);
    await ti.kernel(() => {
      for (const I of x) x[I] = Math.random();
    })();
    return await Promise.all([0, 1, 2, 3].map((j) => x.get(0, j)));
  }
  const huge = (root) =>
    root.pointer(ti.ij, 128, { capacity: 2 }).pointer(ti.ij, 128, { capacity: 2 }).dense(ti.ij, 4);
  assert.deepEqual(
    await firstDraws(() => sparseField(huge)),
    await firstDraws(() => ti.field(ti.f32, [1, 4])),
  );
});

test("ti.root.deactivateAll() clears every sparse tree, on the host and in a kernel", async () => {
  const blocks = sparseField((root) => root.pointer(ti.i, 4).dense(ti.i, 2));
  const list = sparseField((root) => root.dynamic(ti.i, 8));
  sparseField((root) => root.bitmasked(ti.i, 8)).destroy();
  const dense = sparseField((root) => root.dense(ti.i, 2));
  const grow = ti.kernel(() => {
    blocks[5] = 1;
    ti.append(list, 2);
    dense[0] += 1;
  });
  for (const clear of [ti.root.deactivateAll, ti.kernel(() => ti.root.deactivateAll())]) {
    grow();
    clear();
    assert.deepEqual([await activeCount(blocks), await activeCount(list)], [0, 0]);
  }
  grow();
  assert.deepEqual([await activeCount(blocks), await activeCount(list), await dense.get(0)], [
    2,
    1,
    3,
  ]);
  const printed = await warnings(() => sparseField((root) => root.dynamic(ti.i, 8)));
  assert.match(printed.join(), /whole_domain_test.*will not clear this new tree/);
});

test("parent() past the root reports the number that it was given", () => {
  const x = sparseField((root) => root.pointer(ti.i, 4).dense(ti.i, 2));
  assert.equal(x.parent(3), ti.root);
  assert.throws(() => x.parent(4), /must be from 1 to 3, but is 4/);
}, { only: ["js"] });
