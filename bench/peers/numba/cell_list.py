"""Numba has no atomics, so one thread makes the lists."""

import numpy as np
from common import f32, i32, parallel, u32, zeros
from numba import prange


def build(given):
    particles, cells, reach = given.particles, given.cells, f32(1 / given.cells)
    position, force = zeros(particles, 2), zeros(particles, 2)
    counts, members = zeros(cells, cells, dtype=u32), zeros(cells, cells, given.capacity, dtype=u32)

    @parallel
    def push(position, force, counts, members):
        counts[:] = 0
        for q in range(particles):
            a, b = u32(position[q, 0] * f32(cells)), u32(position[q, 1] * f32(cells))
            members[a, b, counts[a, b]] = q
            counts[a, b] += 1
        for p in prange(particles):
            x, y, fx, fy = position[p, 0], position[p, 1], f32(0), f32(0)
            ci, cj = i32(x * f32(cells)), i32(y * f32(cells))
            for i in range(u32(max(ci - 1, 0)), u32(min(ci + 2, cells))):
                for j in range(u32(max(cj - 1, 0)), u32(min(cj + 2, cells))):
                    for k in range(counts[i, j]):
                        other = members[i, j, k]
                        dx, dy = x - position[other, 0], y - position[other, 1]
                        # With no branch to mispredict. A particle's offset from itself is 0.
                        distance = np.sqrt(dx * dx + dy * dy + f32(1e-30))
                        strength = max(reach / distance - f32(1), f32(0))
                        fx, fy = fx + dx * strength, fy + dy * strength
            force[p, 0], force[p, 1] = fx, fy

    return {"position": position, "force": force}, lambda: push(position, force, counts, members)
