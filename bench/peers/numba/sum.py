from common import f32, parallel, zeros
from numba import prange


@parallel
def add_up(x, total):
    partial = f32(0)
    for i in prange(len(x)):
        partial += x[i]
    total[0] = partial


def build(given):
    x, total = zeros(given.n), zeros(1)
    return {"x": x, "total": total}, lambda: add_up(x, total)
