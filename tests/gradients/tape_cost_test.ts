// A tape's memory and work grow in proportion to its steps, and what it saves is enough.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { ToBeRecorded } from "../../runtime/gradients/to_be_recorded.ts";
import { TapeMemory } from "../../runtime/gradients/tape_memory.ts";
import { observers } from "../../runtime/kernels/observers.ts";
import { currentRuntime } from "../../runtime/runtime.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { differences, flat, numbers, scalar, tracked } from "./support.ts";

/** All the bytes that tapes save while `body` runs, even where they use the same room again. */
async function bytesSaved(body) {
  const memory = TapeMemory.of(currentRuntime());
  let bytes = 0;
  memory.reserve = (
    units,
  ) => (bytes += 8 * units, TapeMemory.prototype.reserve.call(memory, units));
  await body();
  delete memory.reserve;
  return bytes;
}

const [STEPS, B, J] = [120, 17, 3];
const ROW_BYTES = 4 * B * J;
const FIRST_ROW = numbers(B * J, (k) => Math.fround(0.3 + k / 20));
const next = (a) => a + 0.02 * Math.sin(a);

function advanceRow(x, t) {
  for (const [b, j] of ti.ndrange(B, J)) x[t + 1][b][j] = next(x[t][b][j]);
}

const everyStep = (step) => () => numbers(STEPS, (t) => step(t));
const inStrides = (rows, step) => () =>
  numbers(STEPS / rows, (k) => step(k * rows, (k + 1) * rows));

/** Each gives a function that fills rows 1 to `STEPS` of `x`. `clock` starts at 0. */
const SWEEPS = {
  "17 unrolled columns": (x) =>
    everyStep(ti.kernel([ti.i32], (t) => {
      for (const j of ti.range(J)) {
        for (const b of ti.static(ti.range(B))) x[t + 1][b][j] = next(x[t][b][j]);
      }
    })),
  "20 unrolled rows": (x) =>
    inStrides(
      20,
      ti.kernel([ti.i32, ti.i32], (t, _) => {
        for (const [b, j] of ti.ndrange(B, J)) {
          for (const k of ti.static(ti.range(20))) x[t + k + 1][b][j] = next(x[t + k][b][j]);
        }
      }),
    ),
  "t in a field": (x, clock) => {
    const step = ti.kernel(() => {
      for (const j of ti.range(J)) {
        for (const b of ti.static(ti.range(B))) {
          x[clock.value + 1][b][j] = next(x[clock.value][b][j]);
        }
      }
      clock.value++;
    });
    return everyStep(() => step());
  },
  "t in a field, in a serial kernel": (x, clock) => {
    const step = ti.kernel(() => advanceRow(x, clock.value++));
    return everyStep(() => step());
  },
  "t in a host array": (x) => {
    const step = ti.kernel([ti.types.ndarray(ti.i32, 1)], (now) => {
      for (const [b, j] of ti.ndrange(B, J)) x[now[0] + 1][b][j] = next(x[now[0]][b][j]);
    });
    return everyStep((t) => step(Int32Array.of(t)));
  },
  "t for each column": (x) => {
    const clocks = ti.field(ti.i32, B);
    const step = ti.kernel(() => {
      for (const b of clocks) {
        const t = clocks[b]++ % STEPS;
        for (let j = 0; j < J; j++) x[t + 1][b][j] = next(x[t][b][j]);
      }
    });
    return everyStep(() => step());
  },
  "t and the width in fields": (x, clock) => {
    const width = ti.field(ti.i32, []);
    width.set(B);
    const step = ti.kernel(() => {
      const t = clock.value++;
      for (const b of ti.range(width.value)) {
        for (let j = 0; j < width.value - (B - J); j++) x[t + 1][b][j] = next(x[t][b][j]);
      }
    });
    return everyStep(() => step());
  },
  "t from a float": (x) => {
    const step = ti.kernel([ti.f32], (time) => advanceRow(x, Math.round(time / 0.25)));
    return everyStep((t) => step(0.25 * t));
  },
  "t from a long expression": (x) =>
    everyStep(ti.kernel([ti.i32], (n) => {
      let t = n;
      for (const k of ti.static(ti.range(40))) t = (t ^ k + 1) % 4096;
      for (const k of ti.static(ti.range(40))) t ^= k + 1;
      advanceRow(x, t);
    })),
  "a serial loop over a range of rows": (x) =>
    inStrides(
      4,
      ti.kernel([ti.i32, ti.i32], (from, to) => {
        for (const [b, j] of ti.ndrange(B, J)) {
          for (let t = from; t < to; t++) {
            if (x[t][b][j] > 0) x[t + 1][b][j] = next(x[t][b][j]);
          }
        }
      }),
    ),
  "a range of rows from a field": (x, clock) => {
    const step = ti.kernel(() => {
      const first = clock.value;
      for (const t of ti.static([first])) {
        for (const [b, j] of ti.ndrange(B, J)) {
          for (const s of ti.range(t, t + 5)) x[s + 1][b][j] = next(x[s][b][j]);
        }
      }
      clock.value += 5;
    });
    return inStrides(5, () => step());
  },
  "loops that count down and in twos": (x) =>
    inStrides(
      6,
      ti.kernel([ti.i32, ti.i32], (from, to) => {
        for (let t = from; t < to; t += 2) {
          for (let b = B - 1; b >= 0; b--) {
            for (let j = 0; j < J; j++) {
              x[t + 1][b][j] = next(x[t][b][j]);
              x[t + 2][b][j] = next(x[t + 1][b][j]);
            }
          }
        }
      }),
    ),
};

for (const [name, sweepOf] of Object.entries(SWEEPS)) {
  test(`rows cost what is overwritten: ${name}`, async () => {
    const [x, clock, loss] = [tracked(ti.f32, [STEPS + 1, B, J]), ti.field(ti.i32, []), scalar()];
    const sweep = sweepOf(x, clock);
    // The second sweep overwrites the rows that the adjoints of the first need.
    const rewind = ti.kernel(() => {
      for (const [b, j] of ti.ndrange(B, J)) x[0][b][j] = x[STEPS][b][j];
      clock.value = 0;
    });
    const measure = ti.kernel(() => {
      for (const [b, j] of ti.ndrange(B, J)) loss.value += x[0][b][j];
    });
    const last = (a) => numbers(2 * STEPS, () => a = next(a)).at(-1);
    for (const checkpoint of [false, true]) {
      x.write([...FIRST_ROW, ...numbers(STEPS * B * J, () => 0)]);
      const bytes = await bytesSaved(() =>
        ti.tape(loss, () => (sweep(), rewind(), sweep(), rewind(), measure()), { checkpoint })
      );
      const derivatives = FIRST_ROW.map((a) => differences(([v]) => last(v), [a])[0]);
      assertClose((await flat(x.grad)).slice(0, B * J), derivatives, 1e-3);
      assertClose((await flat(x)).slice(-B * J), FIRST_ROW.map(last), 1e-3);
      // A journal takes 8 bytes for a cell, checkpoints save twice, and one copy keeps the end.
      const rows = bytes / ROW_BYTES / (2 * STEPS);
      assert.ok(rows <= (checkpoint ? 6 : 4), `${rows} rows a step`);
    }
  }, { debug: true });
}

test("a journal holds vectors, narrow types and offsets, in a flat field", async () => {
  const Cell = ti.types.struct({ v: ti.vec2, power: ti.u8 });
  const cells = ti.field(Cell, 4 * 200, { needsGrad: true, offset: [-8] });
  const loss = scalar();
  const step = ti.kernel([ti.i32], (t) => {
    for (const i of ti.range(4)) {
      const cell = cells[4 * t + i - 8];
      cells[4 * t + i - 8] = { v: cell.v.pow(ti.f32(cell.power)), power: cell.power + 1 };
    }
  });
  const measure = ti.kernel(() => void (loss.value = cells[-7].v.x + cells[3].v.y));
  cells.fill({ v: [1.5, 0.5], power: 2 });
  const bytes = await bytesSaved(() =>
    ti.tape(loss, () => ([0, 2, 0, 2].map((t) => step(t)), measure()))
  );
  assertClose([(await cells.grad.get(-7)).v.x, (await cells.grad.get(3)).v.y], [
    6 * 1.5 ** 5,
    6 * 0.5 ** 5,
  ]);
  assert.ok(bytes < 1.25 * 800 * 9, `${bytes}`);
});

test("a parallel range of rows, and a scatter, save their own cells", async () => {
  const [x, clock, loss] = [tracked(ti.f32, [400, 4]), ti.field(ti.i32, []), scalar()];
  const square = ti.kernel(() => {
    const t = clock.value;
    for (const [s, j] of ti.ndrange([t, t + 2], 4)) x[s][j] *= x[s][j];
    for (const k of ti.range(3)) x[t + 2][k >> 1] += 0.125;
    clock.value++;
  });
  const measure = ti.kernel(() => void (loss.value = x[0][0] + x[5][0] + x[9][1]));
  x.fill(0.5);
  const bytes = await bytesSaved(() =>
    ti.tape(loss, () => (numbers(50, () => square()), measure()))
  );
  const grad = await x.grad.toArray();
  assertClose([grad[0][0], grad[5][0], grad[9][1]], [1, 4 * 0.75 ** 3, 4 * 0.625 ** 3]);
  assert.ok(bytes < 2.5 * 400 * 4 * 4, `${bytes}`);
});

test("cells that depend on the same loop's writes are saved as a whole", async () => {
  const [x, link, loss] = [tracked(ti.f32, 500), ti.field(ti.i32, 8), scalar()];
  const follow = ti.kernel([ti.i32], (n) => {
    for (let k = 0; k < n; k++) {
      x[link[k]] *= x[link[k]];
      link[k + 1] = link[k] + 100;
    }
    loss.value = x[200];
  });
  x.fill(3);
  await ti.tape(loss, () => (follow(3), link.fill(0), follow(3)));
  assert.equal(await x.grad.get(200), 4 * 27);
});

test("many small writes over what was needed once cost two copies at most", async () => {
  const [x, clock, loss] = [tracked(ti.f32, 256), ti.field(ti.i32, []), scalar()];
  const measure = ti.kernel(() => {
    for (const i of x) loss.value += x[i] ** 2;
  });
  const scribble = ti.kernel([ti.i32], (t) => {
    for (const i of ti.range(16)) x[(t * 16 + i + clock.value) % 256] = t;
  });
  x.fill(3);
  const bytes = await bytesSaved(() =>
    ti.tape(loss, () => (measure(), numbers(200, (t) => scribble(t))))
  );
  assert.deepEqual(await flat(x.grad), numbers(256, () => 6));
  assert.ok(bytes < 3.5 * 1024, `${bytes}`);
});

test("a custom gradient that runs a step again saves that step's rows", async () => {
  const N = 64;
  const [x, strain] = [0, 1].map(() => tracked(ti.f32, [STEPS + 1, N]));
  const [grid, loss] = [tracked(ti.f32, N), scalar()];
  const clear = ti.kernel(() => {
    for (const i of grid) grid[i] = 0, grid.grad[i] = 0;
  });
  const scatter = ti.kernel([ti.i32], (t) => {
    for (const p of grid) {
      strain[t + 1][p] = Math.sin(x[t][p]);
      grid[p ^ 1] += strain[t + 1][p];
    }
  });
  const gather = ti.kernel([ti.i32], (t) => {
    for (const p of grid) x[t + 1][p] = x[t][p] + 0.02 * grid[p ^ 1];
    loss.value = x[t + 1][5];
  });
  const step = ti.customGradient(
    (t) => (clear(), scatter(t), gather(t)),
    (t) => (clear(), scatter(t), gather.grad(t), scatter.grad(t)),
  );
  x.fill(1);
  const [derivative] = differences(([a]) => numbers(STEPS, () => a = next(a)).at(-1), [1]);
  for (const checkpoint of [false, true]) {
    const bytes = await bytesSaved(() => ti.tape(loss, everyStep(step), { checkpoint }));
    assertClose(await x.grad.get(0, 5), derivative, 1e-3);
    const rows = bytes / (4 * N) / STEPS;
    assert.ok(rows <= (checkpoint ? 12 : 9), `${rows} rows a step`);
  }
});

Deno.test("the host's work for a step does not grow with earlier to-be-recorded sets", () => {
  function readsPerStep(steps) {
    let reads = 0;
    const watched = (box) => new Proxy(box, { get: (items, key) => (reads++, items[key]) });
    const [needs, plane] = [new ToBeRecorded(), { buffer: {} }];
    for (let t = 0; t < steps; t++) {
      needs.add(plane, watched([t, 0]));
      assert.equal(needs.intersects(plane, watched([t + 1, undefined])), false);
    }
    for (let t = 0; t < steps; t++) {
      assert.ok(needs.intersects(plane, [t, undefined]) && needs.intersects(plane, [undefined, 0]));
      needs.markSaved(plane, watched([t, undefined]));
      assert.equal(needs.intersects(plane, [t, 0]), false);
    }
    assert.equal(needs.intersects(plane, [undefined, 0]), false);
    return reads / steps;
  }
  assert.ok(readsPerStep(800) <= 1.01 * readsPerStep(100));
});

test("calls share one copy of a host array until it changes", async () => {
  const [x, loss] = [scalar(1), scalar()];
  const add = ti.kernel([ti.types.ndarray(ti.f32, 1), ti.i32], (weights, t) => {
    loss.value += weights[t] * x.value;
  });
  const weights = new Float32Array(100).fill(1);
  const copies = new Set();
  const observer = { launched: (_, { arrays }) => copies.add(arrays.get(0)?.source.bytes) };
  observers.add(observer);
  await ti.tape(loss, () => {
    for (let t = 0; t < 100; t++) {
      if (t === 50) weights[99] = 3;
      add(weights, t);
    }
  }).finally(() => observers.delete(observer));
  copies.delete(undefined);
  assert.deepEqual([await x.grad.get(), copies.size], [99 + 3, 2]);
});
