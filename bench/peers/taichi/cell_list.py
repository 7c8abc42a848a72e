import taichi as ti
from taichi.math import vec2


def build(given):
    particles, cells = given.particles, given.cells
    position, force = vec2.field(shape=particles), vec2.field(shape=particles)
    counts = ti.field(ti.i32, (cells, cells))
    members = ti.field(ti.i32, (cells, cells, given.capacity))

    @ti.kernel
    def push():
        for i, j in ti.ndrange(cells, cells):
            counts[i, j] = 0
        for p in range(particles):
            i, j = int(position[p] * cells)
            members[i, j, ti.atomic_add(counts[i, j], 1)] = p
        for p in range(particles):
            here, total = position[p], vec2(0)
            ci, cj = int(here * cells)
            for i in range(ti.max(ci - 1, 0), ti.min(ci + 2, cells)):
                for j in range(ti.max(cj - 1, 0), ti.min(cj + 2, cells)):
                    for k in range(counts[i, j]):
                        # With no branch to mispredict. A particle's offset from itself is 0.
                        offset = here - position[members[i, j, k]]
                        total += offset * ti.max(offset.norm_inv(1e-30) / cells - 1, 0)
            force[p] = total

    return {"position": position, "force": force}, push
