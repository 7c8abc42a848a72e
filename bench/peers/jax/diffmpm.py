"""A component is the first axis of each array, so that XLA vectorises along particles."""

import jax
import jax.numpy as jnp
import numpy as np

STENCIL = np.indices((3, 3)).reshape(2, 9, 1)
IDENTITY = np.eye(2, dtype=np.float32)[:, :, None]


def product(a, b):
    return a[:, :1] * b[None, 0] + a[:, 1:] * b[None, 1]


def build(given):
    particles, cells, dt, wall = given.particles, given.cells, given.dt, given.wall
    places = np.indices((cells, cells)).reshape(2, -1).T

    def advance(state, _):
        position, velocity, affine, F = state
        corner = (position * cells - 0.5).astype(jnp.int32)
        f = position * cells - corner
        spline = jnp.stack([0.5 * (f - 1.5) ** 2, 0.75 - (f - 1) ** 2, 0.5 * (f - 0.5) ** 2])
        weight = (spline[:, None, 0] * spline[None, :, 1]).reshape(9, particles)
        offset = (STENCIL - f[:, None]) / cells
        node = (corner[0] + STENCIL[0]) * cells + corner[1] + STENCIL[1]

        F = F + dt * product(affine, F)
        pressure = given.mu - given.lame * jnp.log(F[0, 0] * F[1, 1] - F[0, 1] * F[1, 0])
        stress = given.mu * product(F, F.swapaxes(0, 1)) - IDENTITY * pressure
        spin = affine - stress * (4 * dt * cells**2)
        momentum = (velocity[:, None] + product(spin, offset)) * weight
        grid = jnp.zeros((cells**2, 3)).at[node].add(jnp.stack([*momentum, weight], axis=-1))

        v = grid[:, :2] / (grid[:, 2:] + 1e-10) - jnp.array([0, dt * given.gravity])
        v = jnp.where((places < wall) & (v < 0) | (places > cells - wall) & (v > 0), 0, v)

        share = jnp.moveaxis(v[node], -1, 0) * weight
        velocity = share.sum(axis=1)
        affine = (share[:, None] * offset[None]).sum(axis=2) * (4 * cells**2)
        return (position + dt * velocity, velocity, affine, F), None

    def loss(launch, origin):
        still = jnp.zeros((2, 2, particles))
        start = (origin.T, still[0] + launch[:, None], still, still + IDENTITY)
        (position, *_), _ = jax.lax.scan(advance, start, length=given.steps)
        return jnp.sum((position.T - jnp.array([given.goalX, given.goalY])) ** 2) / particles

    fields = {"origin": jnp.zeros((particles, 2)), "launch": jnp.zeros(2), "gradient": jnp.zeros(2)}
    return fields, lambda origin, launch, **_: {"gradient": jax.grad(loss)(launch, origin)}
