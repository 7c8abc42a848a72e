import numpy as np
from common import parallel
from numba import prange


@parallel
def spread(u, to, rate):
    n = len(u)
    for i in prange(n - 2):
        back, plane, front, out = u[i], u[i + 1], u[i + 2], to[i + 1]
        for j in range(n - 2):
            for k in range(n - 2):
                here = plane[j + 1, k + 1]
                around = back[j + 1, k + 1] + front[j + 1, k + 1] + plane[j, k + 1]
                around += plane[j + 2, k + 1] + plane[j + 1, k] + plane[j + 1, k + 2]
                out[j + 1, k + 1] = here + rate * (around - 6 * here)


def build(given):
    heat, other = np.zeros((given.n,) * 3), np.zeros((given.n,) * 3)

    def step():
        spread(heat, other, given.rate)
        spread(other, heat, given.rate)

    return {"heat": heat}, step
