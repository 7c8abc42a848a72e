from common import f32, i32, parallel, share, u32, zeros
from numba import prange


def build(given):
    n, bins, threads = given.n, given.bins, given.threads
    x, counts = zeros(n), zeros(bins, dtype=i32)

    @parallel
    def count(x, copies):
        for thread in prange(threads):
            own = copies[thread]
            for i in share(thread, threads, n):
                own[u32(x[i] * f32(bins))] += 1

    def step():
        # The padding keeps threads off each other's cache lines.
        copies = zeros(threads, bins + 64, dtype=i32)
        count(x, copies)
        copies[:, :bins].sum(axis=0, out=counts)

    return {"x": x, "counts": counts}, step
