import numpy as np


def build(given):
    x, total = np.zeros(given.n, np.float32), np.zeros((), np.float32)
    return {"x": x, "total": total}, lambda: x.sum(out=total)
