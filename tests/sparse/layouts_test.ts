// Every order of nodes behaves like a plain model of it. The compiled back ends take turns.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

/** Nodes from the top down, as `[kind, extent along i, extent along j]`. 0 leaves an axis out. */
const LAYOUTS = [
  [["pointer", 5, 3], ["dense", 4, 8]],
  [["bitmasked", 9, 11]],
  [["pointer", 7, 6]],
  [["pointer", 2, 3], ["pointer", 3, 0], ["bitmasked", 3, 5]],
  [["dense", 0, 2], ["bitmasked", 3, 2], ["pointer", 2, 2], ["dense", 3, 3]],
  [["bitmasked", 3, 3], ["bitmasked", 2, 0], ["dense", 2, 7]],
  [["pointer", 4, 0], ["bitmasked", 5, 0], ["dynamic", 0, 13]],
];

class Model {
  values = new Map();
  /** For each node, its active cells; for a list, its length. */
  active;

  constructor(layout) {
    this.layout = layout;
    this.active = layout.map(() => new Map());
    this.shape = this.#sizes(layout);
  }

  #sizes = (nodes) => [1, 2].map((k) => nodes.reduce((size, node) => size * (node[k] || 1), 1));

  cellOf(level, [i, j]) {
    const [high, wide] = this.#sizes(this.layout.slice(level + 1));
    const isList = this.layout[level][0] === "dynamic";
    return `${Math.floor(i / high)},${isList ? 0 : Math.floor(j / wide)}`;
  }

  write(index, value) {
    this.values.set(String(index), value);
    this.active.forEach((cells, level) => {
      const cell = this.cellOf(level, index);
      cells.set(cell, Math.max(cells.get(cell) ?? 0, index[1] + 1));
    });
  }

  isActive = (index) =>
    this.layout.every(([kind], level) => {
      const mark = this.active[level].get(this.cellOf(level, index));
      return kind === "dense" || (kind === "dynamic" ? index[1] < mark : mark !== undefined);
    });

  deactivate(level, index) {
    for (const other of this.all()) {
      if (this.cellOf(level, other) !== this.cellOf(level, index)) continue;
      this.values.delete(String(other));
      this.active.forEach((cells, k) => k >= level && cells.delete(this.cellOf(k, other)));
    }
  }

  all = () => [...ti.ndrange(...this.shape)].map((index) => [...index]);
  valueAt = (index) => this.values.get(String(index)) ?? 0;
}

function build(layout, ...fields) {
  const nodes = [];
  for (const [kind, ...sizes] of layout) {
    const axes = ti.axes(...[0, 1].filter((axis) => sizes[axis]));
    const extents = sizes.filter(Boolean);
    nodes.push((nodes.at(-1) ?? ti.root)[kind](axes, kind === "dynamic" ? extents[0] : extents));
  }
  nodes.at(-1).place(...fields);
  return nodes;
}

for (const [seed, layout] of LAYOUTS.entries()) {
  test(`${layout.map(([kind]) => kind).join(", ")} behaves like its model`, async () => {
    let state = seed + 1;
    const below = (n) => (state = Math.imul(state, 1103515245) + 12345 >>> 0, (state >>> 9) % n);
    const model = new Model(layout);
    const [x, mark] = [ti.field(ti.i32), ti.field(ti.u8)];
    const nodes = build(layout, x, mark);
    const [height, width] = model.shape;
    const seen = ti.field(ti.ivec3, model.shape);
    const levels = layout.flatMap(([kind], level) => kind === "dense" ? [] : [level]);
    const scales = nodes.map((_, level) =>
      [1, 2].map((k) => layout.slice(level + 1).reduce((size, node) => size * (node[k] || 1), 1))
    );
    const ownAxes = nodes.map((_, level) =>
      [0, 1].filter((axis) => layout.slice(0, level + 1).some((node) => node[axis + 1]))
    );

    const change = ti.kernel(
      [ti.types.ndarray(ti.ivec3, 1), ti.types.ndarray(ti.ivec3, 1)],
      (drops, adds) => {
        for (const k of drops) {
          for (const level of ti.static(levels)) {
            const cell = ownAxes[level].map((axis) =>
              ti.floorDiv(drops[k][axis], scales[level][axis])
            );
            if (drops[k].z === level) ti.deactivate(nodes[level], cell);
          }
        }
        for (const k of adds) x[adds[k].xy] += adds[k].z;
      },
    );
    const survey = ti.kernel([], ti.i32, () => {
      for (const I of seen) seen[I] = ti.ivec3(x[I], ti.isActive(x, I), 0);
      for (const I of x) {
        seen[I].z += 1;
        mark[I] = 1;
      }
      let count = 0;
      for (let once = 0; once < 1; once++) for (const I of mark) count += mark[I];
      return count;
    });

    for (let round = 0; round < 6; round++) {
      const somewhere = (third) => [below(height), below(width), third];
      const drops = Array.from(
        { length: round % 3 * 3 },
        () => somewhere(levels[below(levels.length)]),
      );
      const adds = Array.from({ length: 1 + below(12) }, () => somewhere(1 + below(9)));
      if (round === 4) {
        nodes[0].deactivateAll();
        model.all().forEach((index) => model.deactivate(levels[0], index));
      }
      change(
        new Int32Array(drops.flat()),
        new Int32Array([...adds, [-1, 0, 5], [0, width, 5]].flat()),
      );
      for (const [i, j, level] of drops) model.deactivate(level, [i, j]);
      for (const [i, j, more] of adds) model.write([i, j], model.valueAt([i, j]) + more);

      const active = model.all().filter(model.isActive);
      assert.equal(await survey(), active.length);
      const expected = model.all().map((
        I,
      ) => [model.valueAt(I), +model.isActive(I), +model.isActive(I)]);
      assert.deepEqual((await seen.toArray()).flat(), expected);
      const [{ indices, values }, whole] = await Promise.all([x.readActive(), x.read()]);
      assert.deepEqual([[...indices.data], [...values.data]], [
        active.flat(),
        active.map(model.valueAt),
      ]);
      assert.deepEqual([...whole.data], model.all().map(model.valueAt));
    }
  }, { only: ["js", "wasm", ["cpu", "export", "webgpu"][seed % 3]] });
}
