from common import f32, parallel, zeros
from numba import prange


@parallel
def multiply(a, x, y):
    for i in prange(len(y)):
        total = f32(0)
        for j in range(len(x)):
            total += a[i, j] * x[j]
        y[i] = total


def build(given):
    a, x, y = zeros(given.n, given.n), zeros(given.n), zeros(given.n)
    return {"a": a, "x": x, "y": y}, lambda: multiply(a, x, y)
