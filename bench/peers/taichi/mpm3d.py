import taichi as ti
from mpm_grid import locate, scattering, stopped_at_walls
from taichi.math import clamp, mat3, vec3


def build(given):
    cells, dt = given.cells, given.dt
    dx = 1 / cells

    position = vec3.field(shape=given.particles)
    velocity = vec3.field(shape=given.particles)
    affine = mat3.field(shape=given.particles)
    deformation = mat3.field(shape=given.particles)
    grid_velocity, grid_mass = vec3.field(), ti.field(ti.f32)
    ti.root.dense(ti.ijk, cells).place(grid_velocity, grid_mass)

    @ti.func
    def scatter(thread, p, add: ti.template()):
        U, S, V = ti.svd(deformation[p] + affine[p] @ deformation[p] * dt)
        for d in ti.static(range(3)):
            S[d, d] = clamp(S[d, d], given.squeeze, given.stretch)
        J = S[0, 0] * S[1, 1] * S[2, 2]
        F = U @ S @ V.transpose()
        deformation[p] = F
        stress = (F - U @ V.transpose()) @ F.transpose() * (2 * given.mu)
        stress += ti.Matrix.identity(ti.f32, 3) * (given.lame * J * (J - 1))
        spin = affine[p] - stress * (4 * dt / dx**2)
        momentum = velocity[p]
        corner, f, spline = locate(position[p], cells)
        for i, j, k in ti.static(ti.ndrange(3, 3, 3)):
            node = corner + ti.Vector([i, j, k])
            weight = spline[i, 0] * spline[j, 1] * spline[k, 2]
            add(thread, node, (momentum + spin @ ((vec3(i, j, k) - f) * dx)) * weight, weight)

    fill_grid = scattering(given, grid_velocity, grid_mass, scatter)

    @ti.kernel
    def advance():
        fill_grid()

        for node in ti.grouped(grid_mass):
            if grid_mass[node] > 0:
                v = grid_velocity[node] / grid_mass[node] - vec3(0, dt * given.gravity, 0)
                grid_velocity[node] = stopped_at_walls(v, node, cells, given.wall)

        for p in position:
            corner, f, spline = locate(position[p], cells)
            v, gradient = vec3(0), mat3(0)
            for i, j, k in ti.static(ti.ndrange(3, 3, 3)):
                weight = spline[i, 0] * spline[j, 1] * spline[k, 2]
                share = grid_velocity[corner + ti.Vector([i, j, k])] * weight
                v += share
                gradient += share.outer_product((vec3(i, j, k) - f) * (4 / dx))
            velocity[p] = v
            affine[p] = gradient
            position[p] = position[p] + v * dt

    fields = {"position": position, "velocity": velocity, "affine": affine}
    fields["deformation"] = deformation
    return fields, advance
