"""Taichi's gradients allow no overwriting, so each step has its own slice of every field. Keeping
the grids takes more memory than computing them again, and less time."""

import taichi as ti
from mpm_grid import locate, stopped_at_walls
from taichi.math import mat2, vec2


def build(given):
    particles, cells, steps, dt = given.particles, given.cells, given.steps, given.dt
    dx = 1 / cells

    origin = vec2.field(shape=particles)
    launch = vec2.field(shape=(), needs_grad=True)
    history, grids = (steps + 1, particles), (steps, cells, cells)
    position, velocity = (vec2.field(shape=history, needs_grad=True) for _ in range(2))
    affine, deformation = (mat2.field(shape=history, needs_grad=True) for _ in range(2))
    grid_momentum, grid_velocity = (vec2.field(shape=grids, needs_grad=True) for _ in range(2))
    grid_mass = ti.field(ti.f32, grids, needs_grad=True)
    loss = ti.field(ti.f32, (), needs_grad=True)

    @ti.kernel
    def start():
        for p in range(particles):
            position[0, p] = origin[p]
            velocity[0, p] = launch[None]
            deformation[0, p] = mat2(1, 0, 0, 1)

    # Taichi runs the adjoints of a kernel's loops in reverse order, so one launch can hold all three.
    @ti.kernel
    def advance(t: ti.i32):
        for p in range(particles):
            F = deformation[t, p] + affine[t, p] @ deformation[t, p] * dt
            deformation[t + 1, p] = F
            pressure = given.mu - given.lame * ti.log(F.determinant())
            stress = F @ F.transpose() * given.mu - mat2(pressure, 0, 0, pressure)
            spin = affine[t, p] - stress * (4 * dt / dx**2)
            momentum = velocity[t, p]
            corner, f, spline = locate(position[t, p], cells)
            for i, j in ti.static(ti.ndrange(3, 3)):
                node, weight = corner + ti.Vector([i, j]), spline[i, 0] * spline[j, 1]
                grid_momentum[t, node] += (momentum + spin @ ((vec2(i, j) - f) * dx)) * weight
                grid_mass[t, node] += weight

        for i, j in ti.ndrange(cells, cells):
            v = grid_momentum[t, i, j] / (grid_mass[t, i, j] + 1e-10) - vec2(0, dt * given.gravity)
            grid_velocity[t, i, j] = stopped_at_walls(v, ti.Vector([i, j]), cells, given.wall)

        for p in range(particles):
            corner, f, spline = locate(position[t, p], cells)
            v, slope = vec2(0), mat2(0)
            for i, j in ti.static(ti.ndrange(3, 3)):
                share = grid_velocity[t, corner + ti.Vector([i, j])] * (spline[i, 0] * spline[j, 1])
                v += share
                slope += share.outer_product((vec2(i, j) - f) * (4 / dx))
            velocity[t + 1, p] = v
            affine[t + 1, p] = slope
            position[t + 1, p] = position[t, p] + v * dt

    @ti.kernel
    def score():
        for p in range(particles):
            loss[None] += (position[steps, p] - vec2(given.goalX, given.goalY)).norm_sqr() / particles

    def step():
        grid_momentum.fill(0)
        grid_mass.fill(0)
        with ti.ad.Tape(loss):
            start()
            for t in range(steps):
                advance(t)
            score()

    return {"origin": origin, "launch": launch, "gradient": launch.grad}, step
