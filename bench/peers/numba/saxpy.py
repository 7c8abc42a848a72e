from common import f32, parallel, zeros
from numba import prange


@parallel
def add_scaled(scale, x, y):
    for i in prange(len(y)):
        y[i] += scale * x[i]


def build(given):
    x, y = zeros(given.n), zeros(given.n)
    return {"x": x, "y": y}, lambda: add_scaled(f32(given.a), x, y)
