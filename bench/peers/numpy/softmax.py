import numpy as np


def build(given):
    x, y = (np.zeros((given.rows, given.columns), np.float32) for _ in range(2))

    def step():
        np.subtract(x, x.max(axis=1, keepdims=True), out=y)
        np.exp(y, out=y)
        np.multiply(y, 1 / y.sum(axis=1, keepdims=True), out=y)

    return {"x": x, "y": y}, step
