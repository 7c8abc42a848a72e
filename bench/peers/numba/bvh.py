import numpy as np
from common import f32, i32, parallel, share, u32, zeros
from numba import prange


def build(given):
    nodes, queries, depth, threads = 2 * given.leaves - 1, given.queries, given.depth, given.threads
    limit = f32(given.reach**2)

    @parallel
    def query(lower, upper, children, centres, hits):
        for thread in prange(threads):
            stack = np.empty(depth, u32)
            for q in share(thread, threads, queries):
                stack[0], top, count = 0, 1, 0
                while top > 0:
                    top -= 1
                    node, distance = stack[u32(top)], f32(0)
                    for d in range(3):
                        gap = (
                            min(max(centres[q, d], lower[node, d]), upper[node, d]) - centres[q, d]
                        )
                        distance += gap * gap
                    if distance > limit:
                        continue
                    if children[node, 0] < 0:
                        count += 1
                    else:
                        stack[u32(top)], stack[u32(top + 1)] = children[node, 0], children[node, 1]
                        top += 2
                hits[q] = count

    fields = {
        "lower": zeros(nodes, 3),
        "upper": zeros(nodes, 3),
        "children": zeros(nodes, 2, dtype=i32),
        "centres": zeros(queries, 3),
        "hits": zeros(queries, dtype=i32),
    }
    return fields, lambda: query(*fields.values())
