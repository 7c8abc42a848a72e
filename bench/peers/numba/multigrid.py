from common import f32, inline, parallel, zeros
from numba import prange


@inline
def around(u, i, j):
    return u[i - 1, j] + u[i + 1, j] + u[i, j - 1] + u[i, j + 1]


@parallel
def smooth(u, f, sweeps):
    n = len(u)
    for colour in range(2 * sweeps):
        for i in prange(n - 2):
            first = (i + colour) & 1
            above, below = u[i, first + 1 :], u[i + 2, first + 1 :]
            row, source = u[i + 1, first:], f[i + 1, first + 1 :]
            for k in range((n - 1 - first) // 2):
                beside = row[2 * k] + row[2 * k + 2]
                row[2 * k + 1] = f32(0.25) * (above[2 * k] + below[2 * k] + beside + source[2 * k])


@parallel
def restrict(u, f, error, residual):
    for i in prange(len(error) - 2):
        for j in range(len(error) - 2):
            a, b = 2 * i + 2, 2 * j + 2
            residual[i + 1, j + 1] = f32(2) * (f[a, b] + around(u, a, b) - f32(4) * u[a, b])
            error[i + 1, j + 1] = 0


@parallel
def prolong(u, error):
    for i in prange(len(u) - 2):
        row, near, far = u[i + 1], error[(i + 1) >> 1], error[(i + 2) >> 1]
        for j in range(len(error) - 1):
            left = near[j] + far[j]
            row[2 * j] += f32(0.5) * left
            row[2 * j + 1] += f32(0.25) * (left + near[j + 1] + far[j + 1])


def build(given):
    sides = [((given.n - 1) >> level) + 1 for level in range(given.levels)]
    grids = [(zeros(side, side), zeros(side, side)) for side in sides]

    def cycle(level):
        u, f = grids[level]
        smooth(u, f, given.sweeps)
        if level + 1 < given.levels:
            restrict(u, f, *grids[level + 1])
            cycle(level + 1)
            prolong(u, grids[level + 1][0])
            smooth(u, f, given.sweeps)

    return {"u": grids[0][0], "f": grids[0][1]}, lambda: cycle(0)
