import numpy as np
from common import f32, parallel, zeros
from numba import prange


@parallel
def normalise(x, y):
    for i in prange(len(x)):
        row, out = x[i], y[i]
        largest, total = row[0], f32(0)
        for j in range(len(row)):
            largest = max(largest, row[j])
        for j in range(len(row)):
            out[j] = np.exp(row[j] - largest)
            total += out[j]
        for j in range(len(row)):
            out[j] *= f32(1) / total


def build(given):
    x, y = zeros(given.rows, given.columns), zeros(given.rows, given.columns)
    return {"x": x, "y": y}, lambda: normalise(x, y)
