from functools import cache

import numpy as np
from scipy.sparse import csr_array


def build(given):
    n, entries = given.n, given.entries
    starts, columns = np.zeros(n + 1, np.int32), np.zeros(entries, np.int32)
    values, x, y = (np.zeros(length, np.float32) for length in (entries, n, n))

    @cache
    def matrix():
        """Made at the first step, when the inputs are there."""
        return csr_array((values, columns, starts), shape=(n, n))

    def step():
        y[:] = matrix() @ x

    return {"starts": starts, "columns": columns, "values": values, "x": x, "y": y}, step
