"""The search has a fixed number of steps and no branch, and a few keys take them together."""

import taichi as ti

GROUP = 16


def build(given):
    table, keys, places = (ti.field(ti.i32, n) for n in (given.n, given.queries, given.queries))

    @ti.kernel
    def find():
        for group in range(given.queries // GROUP):
            low, length = ti.Vector.zero(ti.i32, GROUP), given.n
            while length > 1:
                half = length >> 1
                for q in ti.static(range(GROUP)):
                    low[q] += half & ((table[low[q] + half - 1] - keys[group * GROUP + q]) >> 31)
                length -= half
            for q in ti.static(range(GROUP)):
                is_below = table[low[q]] < keys[group * GROUP + q]
                places[group * GROUP + q] = low[q] + ti.select(is_below, 1, 0)

    return {"table": table, "keys": keys, "places": places}, find
