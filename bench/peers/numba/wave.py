"""Numba has no gradients, so the adjoint is by hand. The equation is linear and symmetric, so that is
the same wave run from the error, and no history is kept. The grid is too small for threads."""

import numpy as np
from common import f32, serial, zeros


@serial
def propagate(before, now, steps, courant):
    n = len(now)
    for _ in range(steps):
        for i in range(n - 2):
            above, row, below, out = now[i], now[i + 1], now[i + 2], before[i + 1]
            for j in range(n - 2):
                bend = above[j + 1] + below[j + 1] + row[j] + row[j + 2] - f32(4) * row[j + 1]
                out[j + 1] = f32(2) * row[j + 1] - out[j + 1] + courant * bend
        before, now = now, before
    return before, now


def build(given):
    n, steps, courant = given.n, given.steps - 2, f32(given.courant)
    initial, target, gradient = (zeros(n, n) for _ in range(3))
    inside = np.pad(np.ones((n - 2, n - 2), f32), 1)

    def step():
        _, last = propagate(initial * inside, initial * inside, steps, courant)
        before, now = propagate(zeros(n, n), 2 * (last - target) * inside, steps, courant)
        gradient[:] = now - before

    return {"initial": initial, "target": target, "gradient": gradient}, step
