"""A row is streamed into a buffer and collides there, in short loops that LLVM vectorises."""

import numpy as np
from common import f32, i32, parallel, share, zeros
from numba import prange

CX, CY = (0, 1, 0, -1, 0, 1, -1, -1, 1), (0, 0, 1, 0, -1, 1, 1, -1, -1)
WEIGHTS = tuple(f32(k / 36) for k in (16, 4, 4, 4, 4, 1, 1, 1, 1))


def build(given):
    n, omega, threads = given.n, f32(given.omega), given.threads
    f, other = zeros(9, n, n), zeros(9, n, n)

    @parallel
    def update(f, to):
        for thread in prange(threads):
            g = np.empty((9, n), f32)
            density, ux, uy = np.empty(n, f32), np.empty(n, f32), np.empty(n, f32)
            for i in share(thread, threads, n):
                for k in range(9):
                    row = f[k, (i32(i) - CX[k]) % n]
                    shifted = row[1 - CY[k] :]
                    for j in range(n - 2):
                        g[k, j + 1] = shifted[j]
                    g[k, 0], g[k, n - 1] = row[-CY[k]], row[(n - 1 - CY[k]) % n]
                for j in range(n):
                    right, left = g[1, j] + g[5, j] + g[8, j], g[3, j] + g[6, j] + g[7, j]
                    up, down = g[2, j] + g[5, j] + g[6, j], g[4, j] + g[7, j] + g[8, j]
                    total = right + left + g[0, j] + g[2, j] + g[4, j]
                    density[j], ux[j], uy[j] = total, (right - left) / total, (up - down) / total
                for k in range(9):
                    cx, cy, weight, out = f32(CX[k]), f32(CY[k]), WEIGHTS[k], to[k, i]
                    for j in range(n):
                        along, square = cx * ux[j] + cy * uy[j], ux[j] * ux[j] + uy[j] * uy[j]
                        shape = f32(1) + along * (f32(3) + f32(4.5) * along) - f32(1.5) * square
                        out[j] = g[k, j] + omega * (weight * density[j] * shape - g[k, j])

    def step():
        update(f, other)
        update(other, f)

    return {"f": f}, step
