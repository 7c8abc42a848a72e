import taichi as ti
from grid_loop import grid_loop
from taichi.math import mix, vec2


def build(given):
    n, dt = given.n, given.dt
    velocity, carried = (vec2.field(shape=(n, n)) for _ in range(2))
    dye, next_dye, pressure, next_pressure, divergence = (ti.field(ti.f32, (n, n)) for _ in range(5))

    @ti.func
    def at(grid: ti.template(), i, j):
        return grid[ti.max(0, ti.min(i, n - 1)), ti.max(0, ti.min(j, n - 1))]

    @ti.func
    def between(grid: ti.template(), point):
        a, b = ti.floor(point, ti.i32)
        f = point - vec2(a, b)
        near = mix(at(grid, a, b), at(grid, a, b + 1), f.y)
        far = mix(at(grid, a + 1, b), at(grid, a + 1, b + 1), f.y)
        return mix(near, far, f.x)

    @ti.kernel
    def advect():
        for i, j in velocity:
            source = vec2(i, j) - velocity[i, j] * dt
            amount = between(dye, source)
            carried[i, j] = between(velocity, source) + vec2(0, dt * given.buoyancy * amount)
            next_dye[i, j] = amount
        for i, j in divergence:
            along_x = at(carried, i + 1, j).x - at(carried, i - 1, j).x
            along_y = at(carried, i, j + 1).y - at(carried, i, j - 1).y
            divergence[i, j] = 0.5 * (along_x + along_y)

    def relaxing(p, to):
        @ti.func
        def relax(i, j):
            around = at(p, i - 1, j) + at(p, i + 1, j) + at(p, i, j - 1) + at(p, i, j + 1)
            to[i, j] = 0.25 * (around - divergence[i, j])

        return relax

    there, back = relaxing(pressure, next_pressure), relaxing(next_pressure, pressure)
    for_cells = grid_loop(0, n)

    @ti.kernel
    def relax_twice():
        for_cells(there)
        for_cells(back)

    @ti.kernel
    def project():
        for i, j in velocity:
            along_x = at(pressure, i + 1, j) - at(pressure, i - 1, j)
            along_y = at(pressure, i, j + 1) - at(pressure, i, j - 1)
            velocity[i, j] = carried[i, j] - 0.5 * vec2(along_x, along_y)
            dye[i, j] = next_dye[i, j]

    def step():
        advect()
        for _ in range(given.sweeps // 2):
            relax_twice()
        project()

    return {"velocity": velocity, "dye": dye, "pressure": pressure}, step
