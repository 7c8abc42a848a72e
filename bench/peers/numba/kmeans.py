"""A block of points is transposed, so that LLVM vectorises across them."""

import numpy as np
from common import f32, i32, parallel, share, u32, zeros
from numba import prange

BLOCK = 160


def build(given):
    n, clusters, dimensions, threads = given.n, given.clusters, given.dimensions, given.threads
    points = zeros(n, dimensions)
    centroids, means = zeros(clusters, dimensions), zeros(clusters, dimensions)

    @parallel
    def assign(points, centroids, sums, counts):
        for thread in prange(threads):
            across = np.empty((dimensions, BLOCK), f32)
            nearest, least = np.empty(BLOCK, i32), np.empty(BLOCK, f32)
            for block in share(thread, threads, n // BLOCK):
                some = points[i32(block) * BLOCK :]
                for p in range(BLOCK):
                    least[p] = 1e30
                    for d in range(dimensions):
                        across[d, p] = some[p, d]
                for c in range(clusters):
                    for p in range(BLOCK):
                        distance = f32(0)
                        for d in range(dimensions):
                            gap = across[d, p] - centroids[c, d]
                            distance += gap * gap
                        nearest[p] = i32(c) if distance < least[p] else nearest[p]
                        least[p] = min(least[p], distance)
                for p in range(BLOCK):
                    chosen = u32(nearest[p])
                    counts[thread, chosen, 0] += 1
                    for d in range(dimensions):
                        sums[thread, chosen, d] += some[p, d]

    def step():
        # Counts are as wide as sums, which keeps threads off each other's cache lines.
        sums, counts = (zeros(threads, clusters, dimensions) for _ in range(2))
        assign(points, centroids, sums, counts)
        means[:] = sums.sum(axis=0) / np.maximum(counts.sum(axis=0)[:, :1], 1)

    return {"points": points, "centroids": centroids, "means": means}, step
