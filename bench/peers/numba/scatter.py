"""Numba has no atomics, and copies of the grid are too large. So each thread owns a slab of it."""

from common import f32, i32, parallel, u32, zeros
from numba import prange


def build(given):
    cells, threads = given.cells, given.threads
    position, density = zeros(given.particles, 3), zeros(cells, cells, cells)

    @parallel
    def deposit(position, density):
        for thread in prange(threads):
            low, high = i32(thread) * cells // threads, (i32(thread) + 1) * cells // threads
            density[low:high] = 0
            for p in range(len(position)):
                x = position[p, 0] * f32(cells - 1)
                a = i32(x)
                if a + 1 < low or a >= high:
                    continue
                y, z = position[p, 1] * f32(cells - 1), position[p, 2] * f32(cells - 1)
                b, c = u32(y), u32(z)
                x, y, z = x - f32(a), y - f32(b), z - f32(c)
                wx, wy, wz = (f32(1) - x, x), (f32(1) - y, y), (f32(1) - z, z)
                for i in range(2):
                    if low <= a + i < high:
                        for j in range(2):
                            for k in range(2):
                                density[u32(a + i), b + j, c + k] += wx[i] * wy[j] * wz[k]

    return {"position": position, "density": density}, lambda: deposit(position, density)
