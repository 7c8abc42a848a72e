import numpy as np
from common import f32, parallel, zeros
from numba import prange


@parallel
def advance(position, velocity, mass, dt, softening):
    x, y, z = position[0], position[1], position[2]
    for i in prange(len(mass)):
        ax = ay = az = f32(0)
        for j in range(len(mass)):
            dx, dy, dz = x[j] - x[i], y[j] - y[i], z[j] - z[i]
            nearness = f32(1) / np.sqrt(dx * dx + dy * dy + dz * dz + softening)
            pull = mass[j] * nearness * nearness * nearness
            ax, ay, az = ax + dx * pull, ay + dy * pull, az + dz * pull
        velocity[0, i] += ax * dt
        velocity[1, i] += ay * dt
        velocity[2, i] += az * dt
    position += velocity * dt


def build(given):
    position, velocity, mass = zeros(3, given.n), zeros(3, given.n), zeros(given.n)
    fields = {"position": position.T, "velocity": velocity.T, "mass": mass}
    return fields, lambda: advance(position, velocity, mass, f32(given.dt), f32(given.softening))
