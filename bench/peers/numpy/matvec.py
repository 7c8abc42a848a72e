import numpy as np


def build(given):
    a = np.zeros((given.n, given.n), np.float32)
    x, y = np.zeros(given.n, np.float32), np.zeros(given.n, np.float32)
    return {"a": a, "x": x, "y": y}, lambda: np.matmul(a, x, out=y)
