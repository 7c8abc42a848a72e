"""A launch costs tens of microseconds, so one kernel holds the whole cycle."""

import taichi as ti
from chunks import LEAST, for_rows


def level_of(u, f, error, residual):
    """Functions that relax one colour, restrict to the next level, and prolong from it."""
    n = u.shape[0]

    @ti.func
    def around(i, j):
        return u[i - 1, j] + u[i + 1, j] + u[i, j - 1] + u[i, j + 1]

    def relaxing(colour):
        @ti.func
        def relax(i):
            first = 1 + ((i + 1 + colour) & 1)
            for k in range((n - first) >> 1):
                u[i, first + 2 * k] = 0.25 * (around(i, first + 2 * k) + f[i, first + 2 * k])

        return relax

    @ti.func
    def restrict(i):
        for j in range(1, n // 2):
            residual[i, j] = 2 * (f[2 * i, 2 * j] + around(2 * i, 2 * j) - 4 * u[2 * i, 2 * j])
            error[i, j] = 0

    @ti.func
    def prolong(i):
        a, b = i >> 1, (i + 1) >> 1
        for j in range(n // 2):
            left = error[a, j] + error[b, j]
            u[i, 2 * j] = u[i, 2 * j] + 0.5 * left
            u[i, 2 * j + 1] = u[i, 2 * j + 1] + 0.25 * (left + error[a, j + 1] + error[b, j + 1])

    return [(n, relaxing(0)), (n, relaxing(1))], (n // 2 + 1, restrict), (n, prolong)


def build(given):
    sides = [((given.n - 1) >> level) + 1 for level in range(given.levels)]
    grids = [[ti.field(ti.f32, (side, side)) for _ in range(2)] for side in sides]

    def passes_from(level):
        if level + 1 == given.levels:
            return level_of(*grids[level], None, None)[0] * given.sweeps
        sweep, restrict, prolong = level_of(*grids[level], *grids[level + 1])
        smooth = sweep * given.sweeps
        return [*smooth, restrict, *passes_from(level + 1), prolong, *smooth]

    passes = passes_from(0)

    @ti.kernel
    def cycle():
        for side, visit in ti.static(passes):
            if ti.static(side > LEAST // 2):
                for_rows(1, side - 1, visit)
            else:
                # Waking the threads would cost more than these rows do.
                ti.loop_config(serialize=True)
                for i in range(1, side - 1):
                    visit(i)

    return {"u": grids[0][0], "f": grids[0][1]}, cycle
