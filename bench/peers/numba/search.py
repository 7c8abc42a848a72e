"""The search has a fixed number of steps and no branch, and a block of keys takes them together."""

from common import i32, parallel, u32, zeros
from numba import prange

BLOCK = 64


@parallel
def find(table, keys, places):
    for block in prange((len(keys) + BLOCK - 1) // BLOCK):
        start, length = block * BLOCK, len(table)
        wanted, low = keys[start : start + BLOCK], places[start : start + BLOCK]
        for q in range(len(low)):
            low[q] = 0
        while length > 1:
            half = length >> 1
            for q in range(len(low)):
                low[q] += half & ((table[u32(low[q] + half - 1)] - wanted[q]) >> 63)
            length -= half
        for q in range(len(low)):
            low[q] += table[u32(low[q])] < wanted[q]


def build(given):
    table, keys, places = (zeros(n, dtype=i32) for n in (given.n, given.queries, given.queries))
    return {"table": table, "keys": keys, "places": places}, lambda: find(table, keys, places)
