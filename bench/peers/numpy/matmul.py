import numpy as np


def build(given):
    a, b, c = (np.zeros((given.n, given.n), np.float32) for _ in range(3))
    return {"a": a, "b": b, "c": c}, lambda: np.matmul(a, b, out=c)
