import numpy as np
from common import f32, parallel, share, zeros
from numba import prange


@parallel
def add_up(a, partial):
    for thread in prange(len(partial)):
        own = np.zeros(a.shape[1], f32)
        for i in share(thread, len(partial), len(a)):
            for j in range(len(own)):
                own[j] += a[i, j]
        partial[thread] = own


def build(given):
    a, sums = zeros(given.rows, given.columns), zeros(given.columns)
    partial = zeros(given.threads, given.columns)

    def step():
        add_up(a, partial)
        partial.sum(axis=0, out=sums)

    return {"a": a, "sums": sums}, step
