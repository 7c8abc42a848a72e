"""Each thread owns a slab of the grid, which spares the atomics."""

import taichi as ti
from chunks import for_threads
from taichi.math import vec3


def build(given):
    cells = given.cells
    position, density = vec3.field(shape=given.particles), ti.field(ti.f32, (cells,) * 3)

    @ti.func
    def fill_slab(_, low, high):
        for i in range(low, high):
            for j in range(cells):
                for k in range(cells):
                    density[i, j, k] = 0
        for p in range(given.particles):
            point = position[p] * (cells - 1)
            corner = int(point)
            weights = ti.Matrix.rows([1 - (point - corner), point - corner])
            for i in ti.static(range(2)):
                if low <= corner.x + i < high:
                    for j, k in ti.static(ti.ndrange(2, 2)):
                        node = corner + ti.Vector([i, j, k])
                        density[node] = (
                            density[node] + weights[i, 0] * weights[j, 1] * weights[k, 2]
                        )

    @ti.kernel
    def deposit():
        for_threads(given.threads, cells, fill_slab)

    return {"position": position, "density": density}, deposit
