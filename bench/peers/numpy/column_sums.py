"""A product with ones goes to BLAS, which has threads where `sum` has none."""

import numpy as np


def build(given):
    a = np.zeros((given.rows, given.columns), np.float32)
    ones, sums = np.ones(given.rows, np.float32), np.zeros(given.columns, np.float32)
    return {"a": a, "sums": sums}, lambda: np.matmul(ones, a, out=sums)
