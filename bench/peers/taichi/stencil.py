import taichi as ti
from grid_loop import grid_loop


def build(given):
    n = given.n
    heat = ti.field(ti.f32, (n, n))
    other = ti.field(ti.f32, (n, n))
    for_interior = grid_loop(1, n - 1)

    def spreading(u, to):
        @ti.func
        def spread(i, j):
            around = u[i - 1, j] + u[i + 1, j] + u[i, j - 1] + u[i, j + 1]
            to[i, j] = u[i, j] + given.rate * (around - 4 * u[i, j])

        return spread

    there, back = spreading(heat, other), spreading(other, heat)

    @ti.kernel
    def sweep_twice():
        for_interior(there)
        for_interior(back)

    return {"heat": heat}, sweep_twice
