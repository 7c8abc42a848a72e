from common import f32, parallel, zeros
from numba import prange


@parallel
def spread(u, to, rate):
    n = len(u)
    for i in prange(n - 2):
        above, row, below, out = u[i], u[i + 1], u[i + 2], to[i + 1]
        for j in range(n - 2):
            around = above[j + 1] + below[j + 1] + row[j] + row[j + 2]
            out[j + 1] = row[j + 1] + rate * (around - f32(4) * row[j + 1])


def build(given):
    heat, other = zeros(given.n, given.n), zeros(given.n, given.n)

    def step():
        spread(heat, other, f32(given.rate))
        spread(other, heat, f32(given.rate))

    return {"heat": heat}, step
