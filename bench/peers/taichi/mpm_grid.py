"""What the material point workloads share, in any dimension."""

import taichi as ti
from chunks import for_threads, is_on_cpu


@ti.func
def locate(point, cells):
    """The lowest node around a point, the point from there in cells, and its quadratic B-spline."""
    corner = int(point * cells - 0.5)
    f = point * cells - corner
    spline = ti.Matrix.rows([0.5 * (f - 1.5) ** 2, 0.75 - (f - 1) ** 2, 0.5 * (f - 0.5) ** 2])
    return corner, f, spline


@ti.func
def stopped_at_walls(velocity, node, cells, wall):
    is_leaving = (node < wall) & (velocity < 0) | (node > cells - wall) & (velocity > 0)
    return ti.select(is_leaving, 0.0, velocity)


def scattering(given, grid_velocity, grid_mass, scatter, is_dense=True):
    """A function that fills the grid by `scatter(thread, p, add)` for each particle.

    On the processor, each thread adds to a copy of a dense grid, which spares the atomics.
    """
    particles, threads, axes = given.particles, given.threads, grid_velocity.n

    @ti.func
    def add_atomically(_, node, momentum, mass):
        grid_velocity[node] += momentum
        grid_mass[node] += mass

    @ti.func
    def with_atomics():
        if ti.static(is_dense):
            for node in ti.grouped(grid_mass):
                grid_velocity[node], grid_mass[node] = 0, 0
        for p in range(particles):
            scatter(0, p, add_atomically)

    if not (is_dense and is_on_cpu()) or hasattr(given, "withAtomics"):
        return with_atomics

    shape = (given.cells,) * axes
    copies = ti.Vector.field(axes + 1, ti.f32, (threads, *shape))

    @ti.func
    def add_to_copy(thread, node, momentum, mass):
        share = ti.types.vector(axes + 1, ti.f32)(momentum, mass)
        copies[thread, node] = copies[thread, node] + share

    @ti.func
    def scatter_part(thread, begin, end):
        for p in range(begin, end):
            scatter(thread, p, add_to_copy)

    @ti.func
    def with_copies():
        for_threads(threads, particles, scatter_part)
        for node in ti.grouped(ti.ndrange(*shape)):
            total = ti.Vector.zero(ti.f32, axes + 1)
            for thread in ti.static(range(threads)):
                total += copies[thread, node]
                copies[thread, node] = 0
            grid_velocity[node], grid_mass[node] = total[:axes], total[axes]

    return with_copies
