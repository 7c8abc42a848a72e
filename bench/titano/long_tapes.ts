// Simulations of any number of steps, each in a form that could make a tape's cost grow faster.

import * as ti from "../../mod.ts";

export interface LongTape {
  readonly loss: ti.Field<number, 0>;
  /** The loss depends on this number alone. */
  readonly input: ti.Field<number, 0>;
  readonly run: () => void;
}

const needsGrad = true;
const [COLUMNS, DEPTH] = [17, 16];

const scalar = () => ti.field(ti.f32, [], { needsGrad });

function repeat(steps: number, step: (t: number) => unknown): void {
  for (let t = 0; t < steps; t++) step(t);
}

/** A field with a row for each step, of which `advance` fills in all but the first. */
function rows(steps: number, advancer: (x: ti.Field<number, 3>) => () => void): LongTape {
  const x = ti.field(ti.f32, [steps + 1, COLUMNS, DEPTH], { needsGrad });
  const [input, loss] = [scalar(), scalar()];
  const start = ti.kernel(() => {
    for (const [b, j] of ti.ndrange(COLUMNS, DEPTH)) x[0][b][j] = input.value;
  });
  const measure = ti.kernel(() => {
    for (const [b, j] of ti.ndrange(COLUMNS, DEPTH)) loss.value += x[steps][b][j];
  });
  const advance = advancer(x);
  return { input, loss, run: () => void (start(), advance(), measure()) };
}

const next = (a: number, steps: number): number => a + Math.sin(a) / steps;

const unrolled = (steps: number): LongTape =>
  rows(steps, (x) => {
    const step = ti.kernel([ti.i32], (t) => {
      for (const j of ti.range(DEPTH)) {
        for (const b of ti.static(ti.range(COLUMNS))) x[t + 1][b][j] = next(x[t][b][j], steps);
      }
    });
    return () => repeat(steps, step);
  });

const clocked = (steps: number): LongTape =>
  rows(steps, (x) => {
    const clock = ti.field(ti.i32, []);
    const step = ti.kernel(() => {
      const t = clock.value++;
      for (const [b, j] of ti.ndrange(COLUMNS, DEPTH)) x[t + 1][b][j] = next(x[t][b][j], steps);
    });
    return () => (clock.set(0), repeat(steps, () => step()));
  });

const ranges = (steps: number): LongTape =>
  rows(steps, (x) => {
    const stride = ti.kernel([ti.i32, ti.i32], (from, to) => {
      for (const [b, j] of ti.ndrange(COLUMNS, DEPTH)) {
        for (let t = from; t < to; t++) x[t + 1][b][j] = next(x[t][b][j], steps);
      }
    });
    return () => repeat(steps / 4, (k) => stride(4 * k, 4 * k + 4));
  });

/** One kernel reads a cell of a row, and another writes the next row. */
const probed = (steps: number): LongTape =>
  rows(steps, (x) => {
    const force = scalar();
    const probe = ti.kernel([ti.i32], (t) => void (force.value = Math.sin(x[t][0][0]) / steps));
    const step = ti.kernel([ti.i32], (t) => {
      for (const [b, j] of ti.ndrange(COLUMNS, DEPTH)) x[t + 1][b][j] = x[t][b][j] + force.value;
    });
    return () => repeat(steps, (t) => (probe(t), step(t)));
  });

function inPlace(steps: number): LongTape {
  const x = ti.field(ti.f32, COLUMNS * DEPTH, { needsGrad });
  const [input, loss] = [scalar(), scalar()];
  const start = ti.kernel(() => x.fill(input.value));
  const step = ti.kernel(() => {
    for (const i of x) x[i] = next(x[i], steps);
  });
  const measure = ti.kernel(() => {
    for (const i of x) loss.value += x[i];
  });
  return { input, loss, run: () => void (start(), repeat(steps, () => step()), measure()) };
}

/** A fluid whose particles have a row for each step, and whose grid is used again. */
function mpm(steps: number, isCustom: boolean): LongTape {
  const [particles, cells, dt] = [256, 32, 0.1 / steps];
  const history = [steps + 1, particles] as const;
  const [x, v] = [0, 1].map(() => ti.field(ti.vec2, history, { needsGrad }));
  const volume = ti.field(ti.f32, history, { needsGrad });
  const [momentum, flow] = [0, 1].map(() => ti.field(ti.vec2, [cells, cells], { needsGrad }));
  const mass = ti.field(ti.f32, [cells, cells], { needsGrad });
  const [input, loss] = [scalar(), scalar()];

  function forNodesAround(
    point: ti.Vector<2>,
    visit: (node: ti.IndexVector<2>, weight: number, offset: ti.Vector<2>) => void,
  ): void {
    const nearest = ti.ivec2(point.mul(cells).add(0.5));
    for (const [i, j] of ti.static(ti.ndrange([-1, 2], [-1, 2]))) {
      const offset = nearest.add([i, j]).sub(point.mul(cells));
      const spline = (k: number, d: number) => k ? 0.5 * (1.5 - k * d) ** 2 : 0.75 - d * d;
      visit(nearest.add([i, j]), spline(i, offset.x) * spline(j, offset.y), offset);
    }
  }

  const start = ti.kernel(() => {
    for (const p of ti.range(particles)) {
      x[0][p] = ti.vec2(p % 16, p >> 4).div(64).add(0.3);
      v[0][p] = ti.vec2(input.value * x[0][p].x, 0);
      volume[0][p] = 1;
    }
  });
  const clear = ti.kernel(() => {
    momentum.fill(0);
    mass.fill(0);
  });
  const scatter = ti.kernel([ti.i32], (t) => {
    for (const p of ti.range(particles)) {
      volume[t + 1][p] = volume[t][p] * (1 + dt * v[t][p].x);
      forNodesAround(x[t][p], (node, weight, offset) => {
        const push = offset.mul(100 * dt * (1 - volume[t + 1][p]));
        ti.atomicAdd(momentum[node], v[t][p].add(push).mul(weight));
        mass[node] += weight;
      });
    }
  });
  const update = ti.kernel(() => {
    for (const I of mass) flow[I] = momentum[I].div(mass[I] + 1e-10).sub([0, 9.8 * dt]);
  });
  const gather = ti.kernel([ti.i32], (t) => {
    for (const p of ti.range(particles)) {
      let sum = ti.vec2(0);
      forNodesAround(x[t][p], (node, weight) => void (sum = sum.add(flow[node].mul(weight))));
      v[t + 1][p] = sum;
      x[t + 1][p] = x[t][p].add(sum.mul(dt));
    }
  });
  const measure = ti.kernel(() => {
    for (const p of ti.range(particles)) loss.value += x[steps][p].x;
  });

  const forward = (t: number) => (clear(), scatter(t), update(), gather(t));
  const custom = ti.customGradient(forward, (t) => {
    clear(), scatter(t), update();
    gather.grad(t), update.grad(), scatter.grad(t), clear.grad();
  });
  const run = () => void (start(), repeat(steps, isCustom ? custom : forward), measure());
  return { input, loss, run };
}

export const LONG_TAPES: Readonly<Record<string, (steps: number) => LongTape>> = {
  unrolled,
  clocked,
  ranges,
  probed,
  "in-place": inPlace,
  mpm: (steps) => mpm(steps, false),
  "custom-mpm": (steps) => mpm(steps, true),
};
