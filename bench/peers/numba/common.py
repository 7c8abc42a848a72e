"""What every Numba workload uses.

Numba widens to 64 bits whatever meets a Python number, hence the casts to `f32`. An unsigned index
spares the test for a negative one, and so does a loop from 0 over a slice.
"""

import numba
import numpy as np

f32, i32, u32, u64 = np.float32, np.int32, np.uint32, np.uint64

OPTIONS = {"fastmath": True, "cache": True, "error_model": "numpy"}
parallel = numba.njit(parallel=True, **OPTIONS)
serial = numba.njit(**OPTIONS)
inline = numba.njit(forceinline=True, **OPTIONS)


def zeros(*shape, dtype=f32):
    return np.zeros(shape, dtype)


@inline
def share(part, parts, count):
    """One of `parts` equal ranges that together make `range(count)`."""
    return range(u64(i32(part) * count // parts), u64((i32(part) + 1) * count // parts))
