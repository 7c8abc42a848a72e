/** The core suite, and the workloads that each serve one target. */

import { EXTENDED } from "./extended.ts";
import { block, floats, type Input, randomKeys, repeated, sampled } from "./inputs.ts";
import type { Parameters, Workload } from "./workload.ts";

/** With 8 bytes an element, the large size just fits the 128 MiB that taichi.js can bind. */
const STREAM = { usual: { n: 1_600_000 }, large: { n: 16_000_000 } };
const WATER = { stiffness: 400, gravity: 9.8, wall: 3 };

/** The block starts on the floor, so that walls and pressure count in the steps that are checked. */
function water({ particles, cells, wall, side }: Parameters): Record<string, Input> {
  return {
    position: block(particles, [0.2, wall / cells], side),
    velocity: repeated(particles, [0, -1]),
    affine: repeated(particles, [0, 0, 0, 0]),
    compression: repeated(particles, [1]),
  };
}

/** The core suite: streams and whole simulations, each at two sizes. */
export const CORE: readonly Workload[] = [{
  name: "saxpy",
  constants: { a: 0.5 },
  sizes: STREAM,
  inputs: ({ n }) => ({ x: floats(n, (r) => r), y: floats(n, (r) => r * r) }),
  check: { field: "y", steps: 2, tolerance: 1e-6 },
}, {
  name: "sum",
  sizes: STREAM,
  // Sixteenths around zero add up exactly, in any order.
  inputs: ({ n }) => ({ x: floats(n, (r) => Math.round(32 * r - 16) / 16) }),
  check: { field: "total", steps: 2, tolerance: 0 },
}, {
  name: "histogram",
  constants: { bins: 256 },
  sizes: STREAM,
  inputs: ({ n }) => ({ x: floats(n, (r) => r) }),
  check: { field: "counts", steps: 2, tolerance: 0, type: "int32" },
}, {
  name: "stencil",
  constants: { rate: 0.2 },
  sizes: { usual: { n: 1024 }, large: { n: 3238 } },
  inputs: ({ n }) => ({ heat: floats(n * n, (r) => r) }),
  check: { field: "heat", steps: 2, tolerance: 1e-5 },
}, {
  name: "fractal",
  constants: { limit: 100, cx: -0.7616, cy: 0.2041 },
  sizes: { usual: { width: 1280, height: 640 }, large: { width: 4048, height: 2024 } },
  // Rounding moves the escape of a few pixels.
  check: { field: "brightness", steps: 1, tolerance: 5e-3 },
}, {
  name: "nbody",
  constants: { dt: 1e-3, softening: 1e-3 },
  sizes: { usual: { n: 2048 }, large: { n: 6476 } },
  inputs: ({ n }) => ({
    position: block(n, [0, 0, 0], 1),
    velocity: repeated(n, [0, 0, 0]),
    mass: floats(n, (r) => (0.5 + r) / n),
  }),
  check: { field: "velocity", steps: 2, tolerance: 1e-4 },
}, {
  name: "mpm2d",
  constants: { ...WATER, side: 0.4 },
  sizes: {
    usual: { particles: 8192, cells: 128, dt: 2e-4 },
    large: { particles: 81_920, cells: 405, dt: 6e-5 },
  },
  inputs: water,
  check: { field: "velocity", steps: 10, tolerance: 1e-4 },
  maxSteps: 250,
}, {
  name: "mpm3d",
  constants: { mu: 160, lame: 110, squeeze: 0.975, stretch: 1.0075, gravity: 9.8, wall: 3 },
  sizes: {
    usual: { particles: 8192, cells: 32, dt: 4e-4 },
    large: { particles: 81_920, cells: 69, dt: 1.8e-4 },
  },
  inputs: ({ particles, cells, wall }) => ({
    position: block(particles, [0.3, wall / cells, 0.3], 0.4),
    velocity: repeated(particles, [0.5, -2, 0]),
    affine: repeated(particles, [0, 0, 0, 0, 0, 0, 0, 0, 0]),
    // Strained from the start, as an SVD may take a short cut through the identity.
    deformation: floats(9 * particles, (r, k) => Number(k % 9 % 4 === 0) + 0.03 * (r - 0.5)),
  }),
  check: { field: "velocity", steps: 3, tolerance: 1e-3 },
  maxSteps: 100,
}, {
  name: "raymarch",
  constants: { limit: 64, horizon: 12 },
  sizes: { usual: { width: 384, height: 216 }, large: { width: 1214, height: 683 } },
  // Each contender draws its own random numbers.
  check: { field: "image", steps: 1, tolerance: 0.04 },
}, {
  name: "fluids",
  constants: { dt: 0.03, buoyancy: 40, sweeps: 20 },
  sizes: { usual: { n: 512 }, large: { n: 1619 } },
  inputs: ({ n }) => ({
    velocity: sampled(n, (x, y) => [90 * Math.sin(9 * y + 40 * x), 70 * Math.cos(11 * x - 30 * y)]),
    dye: sampled(n, (x, y) => [0.6 + 0.4 * Math.sin(25 * x) * Math.sin(31 * y)]),
    pressure: new Float32Array(n * n),
  }),
  check: { field: "velocity", steps: 2, tolerance: 1e-5 },
  maxSteps: 100,
}, {
  name: "diffmpm",
  constants: { steps: 512, mu: 20, lame: 20, gravity: 9.8, wall: 3, goalX: 0.7, goalY: 0.3 },
  sizes: {
    usual: { particles: 1024, cells: 64, dt: 8e-4 },
    large: { particles: 10_240, cells: 202, dt: 2.5e-4 },
  },
  inputs: ({ particles }) => ({
    origin: block(particles, [0.2, 0.07], 0.25),
    launch: repeated(1, [0.5, -0.6]),
  }),
  check: { field: "gradient", steps: 1, tolerance: 0.01 },
  // The others have no target here, and would take minutes.
  contenders: { large: ["cpu", "cpu-fast", "forward", "export", "taichi", "jax"] },
}];

const CAPTURES: Workload["sizes"] = {
  "constant": {},
  "variable": { inVariable: 1 },
  "properties": { inProperties: 1 },
  "live-constant": { live: 1 },
  "live-variable": { live: 1, inVariable: 1 },
  "live-properties": { live: 1, inProperties: 1 },
};

const UNROLLED = {
  inputs: () => ({ x: floats(64, (r) => r) }),
  check: { field: "y", steps: 1, tolerance: 1e-3 },
  maxSteps: 3,
  hasOwnCache: true,
  contenders: { usual: ["cpu", "webgpu"], large: ["cpu", "webgpu"] },
};

/** Workloads that each serve one target. */
export const MEASURES: readonly Workload[] = [{
  name: "launch",
  sizes: { usual: {} },
  check: { field: "counter", steps: 100, tolerance: 0, type: "int32" },
  contenders: { usual: ["cpu", "taichi"] },
}, {
  name: "captures",
  sizes: CAPTURES,
  check: { field: "counter", steps: 100, tolerance: 0, type: "int32" },
  contenders: Object.fromEntries(Object.keys(CAPTURES).map((form) => [form, ["cpu"]])),
}, {
  name: "compile",
  sizes: { usual: { terms: 100 }, large: { terms: 1000 } },
  inputs: () => ({ x: floats(64, (r) => r) }),
  check: { field: "y", steps: 3, tolerance: 1e-5 },
  maxSteps: 10,
  contenders: { usual: ["cpu", "js"], large: ["cpu", "js"] },
}, {
  ...UNROLLED,
  name: "unrolled",
  sizes: { usual: { terms: 100 }, large: { terms: 1000 } },
}, {
  ...UNROLLED,
  name: "unrolled_gradient",
  constants: { withGradient: 1 },
  sizes: { usual: { terms: 20 }, large: { terms: 200 } },
}, {
  name: "twenty_kernels",
  constants: { dt: 0.1 },
  sizes: { usual: { n: 128, particles: 4096 } },
  inputs: ({ particles }) => ({ position: block(particles, [0.1, 0.1], 0.8) }),
  check: { field: "image", steps: 1, tolerance: 1e-3 },
  maxSteps: 1,
  contenders: { usual: ["cpu", "taichi"] },
}, {
  name: "readback",
  sizes: { usual: {} },
  check: { field: "counter", steps: 3, tolerance: 0, type: "int32" },
  contenders: { usual: ["webgpu", "wait"] },
}, {
  name: "sparse_mpm",
  constants: { ...WATER, side: 0.1, blockSide: 8 },
  sizes: { usual: { particles: 32_768, cells: 1024, dt: 2.5e-5 } },
  inputs: water,
  check: { field: "velocity", steps: 10, tolerance: 1e-4 },
  maxSteps: 250,
  contenders: { usual: ["cpu", "taichi"] },
}, {
  name: "occupancy",
  constants: { cells: 8192, blockSide: 16 },
  sizes: { "0.1%": { spacing: 1000 }, "1%": { spacing: 100 }, "10%": { spacing: 10 } },
  check: { field: "visited", steps: 2, tolerance: 0, type: "int32" },
  contenders: { "0.1%": ["cpu", "taichi"], "1%": ["cpu", "taichi"], "10%": ["cpu", "taichi"] },
}, {
  name: "sort",
  sizes: { usual: { n: 10_000_000 } },
  inputs: ({ n }) => ({ keys: randomKeys(n) }),
  check: { field: "keys", steps: 1, tolerance: 0, type: "int32" },
  maxSteps: 1,
  contenders: { usual: ["cpu", "typed-arrays"] },
}];

export const WORKLOADS: readonly Workload[] = [...CORE, ...EXTENDED, ...MEASURES];
