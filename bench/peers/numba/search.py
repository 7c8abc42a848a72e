"""The search has a fixed number of steps, and no branch to mispredict."""

from common import i32, parallel, u32, zeros
from numba import prange


@parallel
def find(table, keys, places):
    for q in prange(len(keys)):
        low, length = 0, len(table)
        while length > 1:
            half = length >> 1
            low += half * (table[u32(low + half - 1)] < keys[q])
            length -= half
        places[q] = low + (table[u32(low)] < keys[q])


def build(given):
    table, keys, places = (zeros(n, dtype=i32) for n in (given.n, given.queries, given.queries))
    return {"table": table, "keys": keys, "places": places}, lambda: find(table, keys, places)
