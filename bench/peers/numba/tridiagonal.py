"""Each division waits for the one before it in its row, so a few rows are solved together."""

import numpy as np
from common import f32, parallel, zeros
from numba import prange

GROUP = 8


def build(given):
    rows, columns = given.rows, given.columns
    diagonal, right, x = (zeros(rows, columns) for _ in range(3))

    @parallel
    def solve(diagonal, right, x):
        for group in prange(rows // GROUP):
            first = group * GROUP
            d, r, out = diagonal[first:], right[first:], x[first:]
            factor, y = np.empty((columns + 1, GROUP), f32), np.empty((columns + 1, GROUP), f32)
            factor[0] = y[0] = 0
            for j in range(columns):
                for i in range(GROUP):
                    inverse = f32(1) / (d[i, j] - factor[j, i])
                    factor[j + 1, i], y[j + 1, i] = inverse, (r[i, j] + y[j, i]) * inverse
            for j in range(columns - 1, 0, -1):
                for i in range(GROUP):
                    y[j, i] += factor[j, i] * y[j + 1, i]
            for i in range(GROUP):
                for j in range(columns):
                    out[i, j] = y[j + 1, i]

    return {"diagonal": diagonal, "right": right, "x": x}, lambda: solve(diagonal, right, x)
