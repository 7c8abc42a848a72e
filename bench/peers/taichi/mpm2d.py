import taichi as ti
from mpm_grid import locate, scattering, stopped_at_walls
from taichi.math import mat2, vec2


def build(given, sparse_grid=None):
    cells, dt = given.cells, given.dt
    dx = 1 / cells
    volume = mass = (dx / 2) ** 2

    position = vec2.field(shape=given.particles)
    velocity = vec2.field(shape=given.particles)
    affine = mat2.field(shape=given.particles)
    compression = ti.field(ti.f32, given.particles)
    grid_velocity, grid_mass = vec2.field(), ti.field(ti.f32)
    is_dense = sparse_grid is None
    (ti.root.dense(ti.ij, cells) if is_dense else sparse_grid).place(grid_velocity, grid_mass)

    @ti.func
    def scatter(thread, p, add: ti.template()):
        corner, f, spline = locate(position[p], cells)
        push = 4 * dt * volume / dx**2 * given.stiffness * (1 - compression[p])
        spin = affine[p] * mass + mat2(push, 0, 0, push)
        momentum = velocity[p] * mass
        for i, j in ti.static(ti.ndrange(3, 3)):
            node, weight = corner + ti.Vector([i, j]), spline[i, 0] * spline[j, 1]
            add(thread, node, (momentum + spin @ ((vec2(i, j) - f) * dx)) * weight, mass * weight)

    fill_grid = scattering(given, grid_velocity, grid_mass, scatter, is_dense)

    @ti.kernel
    def advance():
        fill_grid()

        for node in ti.grouped(grid_mass):
            if grid_mass[node] > 0:
                v = grid_velocity[node] / grid_mass[node] - vec2(0, dt * given.gravity)
                grid_velocity[node] = stopped_at_walls(v, node, cells, given.wall)

        for p in position:
            corner, f, spline = locate(position[p], cells)
            v, gradient = vec2(0), mat2(0)
            for i, j in ti.static(ti.ndrange(3, 3)):
                share = grid_velocity[corner + ti.Vector([i, j])] * (spline[i, 0] * spline[j, 1])
                v += share
                gradient += share.outer_product((vec2(i, j) - f) * (4 / dx))
            velocity[p] = v
            affine[p] = gradient
            position[p] = position[p] + v * dt
            compression[p] = compression[p] * (1 + dt * gradient.trace())

    fields = {"position": position, "velocity": velocity, "affine": affine}
    fields["compression"] = compression
    return fields, advance
