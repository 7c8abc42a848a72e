import numpy as np
from scipy.linalg.blas import saxpy


def build(given):
    x, y = np.zeros(given.n, np.float32), np.zeros(given.n, np.float32)
    return {"x": x, "y": y}, lambda: saxpy(x, y, a=given.a)
