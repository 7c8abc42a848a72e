import numpy as np
from common import f32, parallel, share, zeros
from numba import prange


def build(given):
    n, clusters, dimensions, threads = given.n, given.clusters, given.dimensions, given.threads
    points = zeros(n, dimensions)
    centroids, means = zeros(clusters, dimensions), zeros(clusters, dimensions)

    @parallel
    def assign(points, centroids, sums, counts):
        for thread in prange(threads):
            for p in share(thread, threads, n):
                nearest, least = 0, f32(1e30)
                for c in range(clusters):
                    distance = f32(0)
                    for d in range(dimensions):
                        gap = points[p, d] - centroids[c, d]
                        distance += gap * gap
                    if distance < least:
                        nearest, least = c, distance
                counts[thread, nearest, 0] += 1
                for d in range(dimensions):
                    sums[thread, nearest, d] += points[p, d]

    def step():
        # Counts are as wide as sums, which keeps threads off each other's cache lines.
        sums, counts = (zeros(threads, clusters, dimensions) for _ in range(2))
        assign(points, centroids, sums, counts)
        means[:] = sums.sum(axis=0) / np.maximum(counts.sum(axis=0)[:, :1], 1)

    return {"points": points, "centroids": centroids, "means": means}, step
