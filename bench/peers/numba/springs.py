"""Each thread adds to a copy of the forces."""

import numpy as np
from common import f32, parallel, share, u32, zeros
from numba import prange
from vectors import add, dot, load, scale, store


@parallel
def pull(position, force, ends, rest, copies, stiffness):
    for thread in prange(len(copies)):
        own = copies[thread]
        own[:] = 0
        for e in share(thread, len(copies), len(ends)):
            a, b = ends[e, 0], ends[e, 1]
            offset = add(load(position, b), scale(load(position, a), f32(-1)))
            tension = scale(offset, stiffness * (f32(1) - rest[e] / np.sqrt(dot(offset, offset))))
            store(own, a, add(load(own, a), tension))
            store(own, b, add(load(own, b), scale(tension, f32(-1))))
    total, parts = force.reshape(-1), copies.reshape(len(copies), -1)
    for thread in prange(len(copies)):
        for copy in range(len(copies)):
            for k in share(thread, len(copies), len(total)):
                total[k] = parts[copy, k] + (total[k] if copy else f32(0))


def build(given):
    vertices, edges = given.side**2, 3 * (given.side - 1) ** 2
    fields = {
        "position": zeros(vertices, 3),
        "force": zeros(vertices, 3),
        "ends": zeros(edges, 2, dtype=u32),
        "rest": zeros(edges),
    }
    copies = zeros(given.threads, vertices, 3)
    return fields, lambda: pull(*fields.values(), copies, f32(given.stiffness))
