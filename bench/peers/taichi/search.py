"""The search has a fixed number of steps, and no branch to mispredict."""

import taichi as ti


def build(given):
    table, keys, places = (ti.field(ti.i32, n) for n in (given.n, given.queries, given.queries))
    halves, length = [], given.n
    while length > 1:
        halves.append(length // 2)
        length -= length // 2

    @ti.kernel
    def find():
        for q in range(given.queries):
            low, key = 0, keys[q]
            for half in ti.static(halves):
                low += ti.select(table[low + half - 1] < key, half, 0)
            places[q] = low + ti.select(table[low] < key, 1, 0)

    return {"table": table, "keys": keys, "places": places}, find
