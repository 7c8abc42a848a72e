from common import i32, parallel, zeros
from numba import prange


@parallel
def count(lengths):
    for i in prange(len(lengths)):
        x, steps = i32(i) + 1, 0
        while x != 1:
            x = 3 * x + 1 if x & 1 else x >> 1
            steps += 1
        lengths[i] = steps


def build(given):
    lengths = zeros(given.n, dtype=i32)
    return {"lengths": lengths}, lambda: count(lengths)
