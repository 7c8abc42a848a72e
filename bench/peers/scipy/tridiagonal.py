"""LAPACK takes all rows as one system, with zeros beside the diagonal where two rows meet."""

import numpy as np
from scipy.linalg.lapack import sptsv


def build(given):
    diagonal, right, x = (np.zeros(given.rows * given.columns, np.float32) for _ in range(3))
    beside = np.full(len(x) - 1, -1, np.float32)
    beside[given.columns - 1 :: given.columns] = 0

    def step():
        x[:] = right
        sptsv(diagonal, beside, x, overwrite_b=True)

    return {"diagonal": diagonal, "right": right, "x": x}, step
