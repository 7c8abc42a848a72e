import numpy as np
from common import f32, i32, inline, parallel, u32, zeros
from numba import prange


@inline
def clamped(i, n):
    return u32(max(0, min(i, n - 1)))


@inline
def between(grid, x, y):
    n, a, b = len(grid), np.floor(x), np.floor(y)
    i, j, k, m = (
        clamped(i32(a), n),
        clamped(i32(a) + 1, n),
        clamped(i32(b), n),
        clamped(i32(b) + 1, n),
    )
    near = grid[i, k] + (grid[i, m] - grid[i, k]) * (y - b)
    far = grid[j, k] + (grid[j, m] - grid[j, k]) * (y - b)
    return near + (far - near) * (x - a)


@inline
def rows_beside(grid, i):
    return grid[clamped(i32(i) - 1, len(grid))], grid[clamped(i32(i) + 1, len(grid))]


@parallel
def advect(velocity, dye, carried, next_dye, divergence, dt, lift):
    n, u, v = len(dye), velocity[0], velocity[1]
    for i in prange(n):
        for j in range(n):
            x, y = f32(i) - u[i, j] * dt, f32(j) - v[i, j] * dt
            amount, along_x, along_y = between(dye, x, y), between(u, x, y), between(v, x, y)
            carried[0, i, j], carried[1, i, j] = along_x, along_y + lift * amount
            next_dye[i, j] = amount
    for i in prange(n):
        (above, below), row, out = rows_beside(carried[0], i), carried[1, i], divergence[i]
        for j in range(n - 2):
            out[j + 1] = f32(0.5) * (below[j + 1] - above[j + 1] + row[j + 2] - row[j])
        out[0] = f32(0.5) * (below[0] - above[0] + row[1] - row[0])
        out[-1] = f32(0.5) * (below[-1] - above[-1] + row[-1] - row[-2])


@parallel
def relax(p, to, divergence):
    for i in prange(len(p)):
        (above, below), row, source, out = rows_beside(p, i), p[i], divergence[i], to[i]
        for j in range(len(p) - 2):
            around = above[j + 1] + below[j + 1] + row[j] + row[j + 2]
            out[j + 1] = f32(0.25) * (around - source[j + 1])
        out[0] = f32(0.25) * (above[0] + below[0] + row[0] + row[1] - source[0])
        out[-1] = f32(0.25) * (above[-1] + below[-1] + row[-2] + row[-1] - source[-1])


@parallel
def project(velocity, dye, carried, next_dye, p):
    for i in prange(len(p)):
        (above, below), row, old, new = rows_beside(p, i), p[i], carried[1, i], velocity[1, i]
        for j in range(len(p)):
            velocity[0, i, j] = carried[0, i, j] - f32(0.5) * (below[j] - above[j])
            dye[i, j] = next_dye[i, j]
        for j in range(len(p) - 2):
            new[j + 1] = old[j + 1] - f32(0.5) * (row[j + 2] - row[j])
        new[0] = old[0] - f32(0.5) * (row[1] - row[0])
        new[-1] = old[-1] - f32(0.5) * (row[-1] - row[-2])


def build(given):
    n, dt, lift = given.n, f32(given.dt), f32(given.dt * given.buoyancy)
    velocity, carried = zeros(2, n, n), zeros(2, n, n)
    dye, next_dye, pressure, next_pressure, divergence = (zeros(n, n) for _ in range(5))

    def step():
        advect(velocity, dye, carried, next_dye, divergence, dt, lift)
        for _ in range(given.sweeps // 2):
            relax(pressure, next_pressure, divergence)
            relax(next_pressure, pressure, divergence)
        project(velocity, dye, carried, next_dye, pressure)

    return {"velocity": np.moveaxis(velocity, 0, 2), "dye": dye, "pressure": pressure}, step
