"""Each division waits for the one before it in its row, so a few rows are solved together."""

import taichi as ti
from chunks import for_rows

GROUP = 4


def build(given):
    rows, columns = given.rows, given.columns
    diagonal, right, x, factor = (ti.field(ti.f32, (rows, columns)) for _ in range(4))

    @ti.func
    def solve_group(group):
        inverse, y = ti.Vector.zero(ti.f32, GROUP), ti.Vector.zero(ti.f32, GROUP)
        for j in range(columns):
            for k in ti.static(range(GROUP)):
                i = group * GROUP + k
                inverse[k] = 1 / (diagonal[i, j] - inverse[k])
                y[k] = (right[i, j] + y[k]) * inverse[k]
                factor[i, j], x[i, j] = inverse[k], y[k]
        for back in range(columns - 1):
            for k in ti.static(range(GROUP)):
                i, j = group * GROUP + k, columns - 2 - back
                y[k] = x[i, j] + factor[i, j] * y[k]
                x[i, j] = y[k]

    @ti.kernel
    def solve():
        for_rows(0, rows // GROUP, solve_group)

    return {"diagonal": diagonal, "right": right, "x": x}, solve
