"""Only the ends of a row wrap, so the rest take no remainders."""

import taichi as ti
from chunks import for_rows

CX, CY = (0, 1, 0, -1, 0, 1, -1, -1, 1), (0, 0, 1, 0, -1, 1, 1, -1, -1)
WEIGHTS = (4 / 9,) + (1 / 9,) * 4 + (1 / 36,) * 4


def build(given):
    n = given.n
    f, other = ti.field(ti.f32, (9, n, n)), ti.field(ti.f32, (9, n, n))

    def updating(source, to):
        @ti.func
        def update(rows, columns):
            g = ti.Vector(
                [source[k, rows[1 - CX[k]], columns[1 - CY[k]]] for k in ti.static(range(9))]
            )
            density = g.sum()
            ux, uy = g.dot(ti.Vector(CX)) / density, g.dot(ti.Vector(CY)) / density
            for k in ti.static(range(9)):
                along = CX[k] * ux + CY[k] * uy
                shape = 1 + 3 * along + 4.5 * along * along - 1.5 * (ux * ux + uy * uy)
                to[k, rows[1], columns[1]] = g[k] + given.omega * (
                    WEIGHTS[k] * density * shape - g[k]
                )

        @ti.func
        def update_row(i):
            rows = ti.Vector([(i - 1) % n, i, (i + 1) % n])
            update(rows, ti.Vector([n - 1, 0, 1]))
            for j in range(1, n - 1):
                update(rows, ti.Vector([j - 1, j, j + 1]))
            update(rows, ti.Vector([n - 2, n - 1, 0]))

        return update_row

    there, back = updating(f, other), updating(other, f)

    @ti.kernel
    def advance():
        for_rows(0, n, there)
        for_rows(0, n, back)

    return {"f": f}, advance
