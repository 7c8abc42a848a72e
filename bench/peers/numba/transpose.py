from common import parallel, zeros
from numba import prange

TILE = 8


def build(given):
    n = given.n
    a, b = zeros(n, n), zeros(n, n)

    @parallel
    def flip(a, b):
        for row in prange(n // TILE):
            for column in range(n // TILE):
                for i in range(TILE):
                    for j in range(TILE):
                        b[column * TILE + i, row * TILE + j] = a[row * TILE + j, column * TILE + i]

    return {"a": a, "b": b}, lambda: flip(a, b)
