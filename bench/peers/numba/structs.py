import numpy as np
from common import f32, parallel
from numba import prange

PARTICLE = np.dtype([(name, f32) for name in ("x", "y", "z", "u", "v", "w", "mass", "age")])


@parallel
def advance(particles, dt, drag):
    for i in prange(len(particles)):
        p = particles[i]
        friction, rate = drag * np.sqrt(p.u * p.u + p.v * p.v + p.w * p.w), dt / p.mass
        p.u -= (p.x + p.u * friction) * rate
        p.v -= (p.y + p.v * friction) * rate
        p.w -= (p.z + p.w * friction) * rate
        p.x += p.u * dt
        p.y += p.v * dt
        p.z += p.w * dt
        p.age += dt


def build(given):
    particles = np.zeros(given.n, PARTICLE)
    numbers = particles.view(f32).reshape(given.n, -1)
    fields = {
        "particles.position": numbers[:, :3],
        "particles.velocity": numbers[:, 3:6],
        "particles.mass": numbers[:, 6],
    }
    return fields, lambda: advance(particles, f32(given.dt), f32(given.drag))
