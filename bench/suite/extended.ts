/** The extended suite: many kinds of loop, each in its plainest form, at one size. */

import { block, floats, integers, randomKeys, sampled } from "./inputs.ts";
import { hierarchy, sheet, sparseMatrix } from "./structures.ts";
import type { Workload } from "./workload.ts";

const BINOMIAL = [1, 4, 6, 4, 1];
const centred = (random: number): number => random - 0.5;
const exactly = (field: string) => ({ field, steps: 2, tolerance: 0, type: "int32" as const });
const closely = (field: string, tolerance = 1e-5) => ({ field, steps: 2, tolerance });

/** Values of few bits, so that distances are exact and every contender breaks ties alike. */
function onLattice(values: Float32Array, steps: number): Float32Array {
  return values.map((value) => Math.floor(value * steps) / steps);
}

export const EXTENDED: readonly Workload[] = [{
  name: "spmv",
  sizes: { usual: { n: 100_000, entries: 1_600_000 } },
  inputs: ({ n, entries }) => ({ ...sparseMatrix(n, entries, 5000), x: floats(n, centred, 1) }),
  check: closely("y"),
}, {
  name: "bvh",
  constants: { reach: 1 / 32, depth: 32 },
  sizes: { usual: { leaves: 20_000, queries: 20_000 } },
  inputs: ({ leaves, queries }) => ({
    ...hierarchy(onLattice(block(leaves, [0, 0, 0], 1), 1024), 1 / 128),
    centres: onLattice(floats(3 * queries, (r) => r, 1), 1024),
  }),
  check: exactly("hits"),
}, {
  name: "matvec",
  sizes: { usual: { n: 2048 } },
  inputs: ({ n }) => ({ a: floats(n * n, centred), x: floats(n, centred, 1) }),
  check: closely("y"),
}, {
  name: "structs",
  constants: { dt: 1e-3, drag: 0.1 },
  sizes: { usual: { n: 500_000 } },
  inputs: ({ n }) => ({
    "particles.position": floats(3 * n, centred),
    "particles.velocity": floats(3 * n, centred, 1),
    "particles.mass": floats(n, (r) => 0.5 + r, 2),
  }),
  check: { field: "particles.velocity", steps: 10, tolerance: 1e-6 },
}, {
  name: "multigrid",
  constants: { levels: 6, sweeps: 2 },
  sizes: { usual: { n: 513 } },
  inputs: ({ n }) => ({ u: new Float32Array(n * n), f: floats(n * n, centred) }),
  check: closely("u", 1e-4),
}, {
  name: "matmul",
  sizes: { usual: { n: 512 } },
  inputs: ({ n }) => ({ a: floats(n * n, centred), b: floats(n * n, centred, 1) }),
  check: closely("c"),
}, {
  name: "wave",
  constants: { steps: 128, courant: 0.2 },
  sizes: { usual: { n: 128 } },
  inputs: ({ n }) => ({
    initial: floats(n * n, centred),
    target: sampled(n, (x, y) => [Math.sin(9 * x) * Math.sin(13 * y)]),
  }),
  check: closely("gradient", 1e-4),
}, {
  name: "remainders",
  // The modulus's square fits an i32.
  constants: { rounds: 8, modulus: 46_337 },
  sizes: { usual: { n: 500_000 } },
  inputs: ({ n }) => ({ seeds: integers(n, 2 ** 31) }),
  check: exactly("residues"),
}, {
  name: "hash64",
  constants: { rounds: 4 },
  sizes: { usual: { n: 1_000_000 } },
  inputs: ({ n }) => ({ keys: new BigUint64Array(randomKeys(2 * n).buffer) }),
  check: exactly("hashes"),
}, {
  name: "stencil3d",
  constants: { rate: 0.1 },
  sizes: { usual: { n: 112 } },
  inputs: ({ n }) => ({ heat: new Float64Array(floats(n ** 3, (r) => r)) }),
  check: { ...closely("heat", 1e-13), type: "float64" },
}, {
  name: "scatter",
  sizes: { usual: { particles: 250_000, cells: 256 } },
  inputs: ({ particles }) => ({ position: block(particles, [0, 0, 0], 0.999) }),
  check: closely("density", 1e-4),
}, {
  name: "transpose",
  sizes: { usual: { n: 2048 } },
  inputs: ({ n }) => ({ a: floats(n * n, centred) }),
  check: closely("b", 0),
}, {
  name: "column_sums",
  sizes: { usual: { rows: 4000, columns: 1000 } },
  inputs: ({ rows, columns }) => ({ a: floats(rows * columns, centred) }),
  check: closely("sums"),
}, {
  name: "softmax",
  sizes: { usual: { rows: 2000, columns: 1000 } },
  inputs: ({ rows, columns }) => ({ x: floats(rows * columns, (r) => 10 * r) }),
  check: closely("y"),
}, {
  name: "kmeans",
  constants: { clusters: 32, dimensions: 16 },
  sizes: { usual: { n: 100_000 } },
  inputs: ({ n, clusters, dimensions }) => ({
    points: onLattice(floats(n * dimensions, (r) => r), 64),
    centroids: onLattice(floats(clusters * dimensions, (r) => r, 1), 64),
  }),
  check: closely("means", 1e-6),
}, {
  name: "search",
  sizes: { usual: { n: 1_000_000, queries: 200_000 } },
  inputs: ({ n, queries }) => ({
    table: integers(n, 2 ** 30).sort(),
    keys: integers(queries, 2 ** 30, 1),
  }),
  check: exactly("places"),
}, {
  name: "blur",
  sizes: { usual: { height: 1080, width: 1920 } },
  inputs: ({ height, width }) => ({
    image: new Uint8Array(integers(height * width, 256)),
    weights: Int32Array.from(BINOMIAL.flatMap((a) => BINOMIAL.map((b) => a * b))),
  }),
  check: exactly("blurred"),
}, {
  name: "lbm",
  constants: { omega: 1.2 },
  sizes: { usual: { n: 400 } },
  inputs: ({ n }) => ({ f: floats(9 * n * n, (r) => 0.1 + 0.02 * r) }),
  check: closely("f"),
}, {
  name: "cell_list",
  constants: { capacity: 24 },
  sizes: { usual: { particles: 50_000, cells: 112 } },
  inputs: ({ particles }) => ({ position: block(particles, [0, 0], 0.999) }),
  check: closely("force", 1e-4),
}, {
  name: "collatz",
  sizes: { usual: { n: 100_000 } },
  check: exactly("lengths"),
}, {
  name: "black_scholes",
  constants: { rate: 0.03, volatility: 0.3 },
  sizes: { usual: { n: 1_000_000 } },
  inputs: ({ n }) => ({
    spot: floats(n, (r) => 50 + 100 * r),
    strike: floats(n, (r) => 50 + 100 * r, 1),
    years: floats(n, (r) => 0.25 + 4 * r, 2),
  }),
  check: closely("price"),
}, {
  name: "tridiagonal",
  sizes: { usual: { rows: 2000, columns: 500 } },
  inputs: ({ rows, columns }) => ({
    diagonal: floats(rows * columns, (r) => 2.5 + r),
    right: floats(rows * columns, centred, 1),
  }),
  check: closely("x"),
}, {
  name: "springs",
  constants: { stiffness: 50 },
  sizes: { usual: { side: 400 } },
  inputs: ({ side }) => sheet(side),
  check: closely("force"),
}];
