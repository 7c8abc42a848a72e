"""Rows of b are added to a row of c, eight at a time. A call of BLAS is the NumPy peer."""

from common import parallel, zeros
from numba import prange


@parallel
def multiply(a, b, c):
    n = len(a)
    for i in prange(n):
        row = c[i]
        row[:] = 0
        for block in range(n // 8):
            k = 8 * block
            p, q, r, s = a[i, k], a[i, k + 1], a[i, k + 2], a[i, k + 3]
            t, u, v, w = a[i, k + 4], a[i, k + 5], a[i, k + 6], a[i, k + 7]
            for j in range(n):
                first = p * b[k, j] + q * b[k + 1, j] + r * b[k + 2, j] + s * b[k + 3, j]
                row[j] += (
                    first + t * b[k + 4, j] + u * b[k + 5, j] + v * b[k + 6, j] + w * b[k + 7, j]
                )


def build(given):
    a, b, c = (zeros(given.n, given.n) for _ in range(3))
    return {"a": a, "b": b, "c": c}, lambda: multiply(a, b, c)
