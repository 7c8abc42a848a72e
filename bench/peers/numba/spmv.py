from common import OPTIONS, f32, u32, zeros
from numba import njit, prange


# With fast maths, LLVM gathers in vectors, which is slower on rows this short.
@njit(parallel=True, **OPTIONS | {"fastmath": False})
def multiply(starts, columns, values, x, y):
    for i in prange(len(y)):
        total = f32(0)
        for k in range(starts[i], starts[i + 1]):
            total += values[k] * x[columns[k]]
        y[i] = total


def build(given):
    fields = {
        "starts": zeros(given.n + 1, dtype=u32),
        "columns": zeros(given.entries, dtype=u32),
        "values": zeros(given.entries),
        "x": zeros(given.n),
        "y": zeros(given.n),
    }
    return fields, lambda: multiply(*fields.values())
