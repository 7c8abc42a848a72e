"""What the material point workloads share, in any dimension."""

import taichi as ti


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
