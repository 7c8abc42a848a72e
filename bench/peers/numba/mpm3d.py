"""Each thread scatters into a grid of its own. The SVD is Jacobi's, as LAPACK's is slow for 3×3."""

import numpy as np
from common import f32, inline, parallel, share, zeros
from mpm_grid import locate, stopped_at_walls
from numba import prange
from vectors import add, add_outer, dot, load, load_matrix, scale, store, store_matrix, times

ZERO, ONE = f32(0), f32(1)
NULL = (ZERO, ZERO, ZERO)
IDENTITY = ((ONE, ZERO, ZERO), (ZERO, ONE, ZERO), (ZERO, ZERO, ONE))


@inline
def orthogonalise(a, b, v, w):
    """Turns the pair a, b until they are at right angles, and the pair v, w with them."""
    overlap, gap = f32(2) * dot(a, b), dot(b, b) - dot(a, a)
    tangent = overlap / (
        gap + np.copysign(np.sqrt(gap * gap + overlap * overlap + f32(1e-30)), gap)
    )
    c = ONE / np.sqrt(ONE + tangent * tangent)
    s = c * tangent
    return (
        add(scale(a, c), scale(b, -s)),
        add(scale(a, s), scale(b, c)),
        add(scale(v, c), scale(w, -s)),
        add(scale(v, s), scale(w, c)),
    )


@inline
def svd(matrix):
    """U times the singular values, and V."""
    (a, b, c), (u, v, w) = matrix, IDENTITY
    for _ in range(3):
        a, b, u, v = orthogonalise(a, b, u, v)
        a, c, u, w = orthogonalise(a, c, u, w)
        b, c, v, w = orthogonalise(b, c, v, w)
    return (a, b, c), (u, v, w)


@inline
def scatter(p, position, velocity, affine, deformation, own, cells, dt, material):
    (squeeze, stretch, mu, lame), dx = material, ONE / f32(cells)
    spin, (x, y, z) = load_matrix(affine, p), load_matrix(deformation, p)
    x = add(x, scale(times(spin, x), dt))
    y = add(y, scale(times(spin, y), dt))
    z = add(z, scale(times(spin, z), dt))
    left, right = svd((x, y, z))
    F, J = (NULL, NULL, NULL), ONE
    for d in range(3):
        length = np.sqrt(dot(left[d], left[d]))
        u, kept = scale(left[d], ONE / length), min(max(length, squeeze), stretch)
        F = add_outer(F, scale(u, kept), right[d])
        spin = add_outer(spin, scale(u, mu * (ONE - kept) * kept), u)
        J *= kept
    for d in range(3):
        spin = add_outer(spin, scale(IDENTITY[d], lame * J * (ONE - J)), IDENTITY[d])
    store_matrix(deformation, p, F)

    ci, fx, wx = locate(position[p, 0], cells)
    cj, fy, wy = locate(position[p, 1], cells)
    ck, fz, wz = locate(position[p, 2], cells)
    v = load(velocity, p)
    for i in range(3):
        for j in range(3):
            for k in range(3):
                offset = scale((f32(i) - fx, f32(j) - fy, f32(k) - fz), dx)
                weight = wx[i] * wy[j] * wz[k]
                momentum = add(v, times(spin, offset))
                node = 4 * (((ci + i) * cells + cj + j) * cells + ck + k)
                for d in range(3):
                    own[node + d] += weight * momentum[d]
                own[node + 3] += weight


@inline
def gather(p, position, velocity, affine, grid, cells, dt):
    ci, fx, wx = locate(position[p, 0], cells)
    cj, fy, wy = locate(position[p, 1], cells)
    ck, fz, wz = locate(position[p, 2], cells)
    v, gradient = NULL, (NULL, NULL, NULL)
    for i in range(3):
        for j in range(3):
            for k in range(3):
                node = 3 * (((ci + i) * cells + cj + j) * cells + ck + k)
                part = scale((grid[node], grid[node + 1], grid[node + 2]), wx[i] * wy[j] * wz[k])
                offset = scale((f32(i) - fx, f32(j) - fy, f32(k) - fz), f32(4 * cells))
                v, gradient = add(v, part), add_outer(gradient, part, offset)
    store(velocity, p, v)
    store_matrix(affine, p, gradient)
    store(position, p, add(load(position, p), scale(v, dt)))


def build(given):
    particles, cells, wall, threads = given.particles, given.cells, given.wall, given.threads
    dt, fall = f32(given.dt), f32(given.dt * given.gravity)
    mu, lame = (f32(4 * given.dt * cells**2 * modulus) for modulus in (2 * given.mu, given.lame))
    material = np.array([given.squeeze, given.stretch, mu, lame], f32)

    @parallel
    def advance(position, velocity, affine, deformation, copies, grid):
        for thread in prange(threads):
            own = copies[thread]
            own[:] = 0
            for p in share(thread, threads, particles):
                scatter(
                    np.int64(p), position, velocity, affine, deformation, own, cells, dt, material
                )

        for at in prange(cells**3):
            mass = ZERO
            for copy in range(threads):
                mass += copies[copy, 4 * at + 3]
            if mass > 0:
                place = (
                    np.int64(at) // cells**2,
                    np.int64(at) // cells % cells,
                    np.int64(at) % cells,
                )
                for d in range(3):
                    total = ZERO
                    for copy in range(threads):
                        total += copies[copy, 4 * at + d]
                    speed = total / mass - (fall if d == 1 else ZERO)
                    grid[3 * at + d] = stopped_at_walls(speed, place[d], cells, wall)

        for r in prange(particles):
            gather(np.int64(r), position, velocity, affine, grid, cells, dt)

    position, velocity = zeros(particles, 3), zeros(particles, 3)
    affine, deformation = zeros(3 * particles, 3), zeros(3 * particles, 3)
    copies, grid = zeros(threads, 4 * cells**3), zeros(3 * cells**3)
    fields = {
        "position": position,
        "velocity": velocity,
        "affine": affine.reshape(-1, 3, 3).swapaxes(1, 2),
        "deformation": deformation.reshape(-1, 3, 3).swapaxes(1, 2),
    }
    return fields, lambda: advance(position, velocity, affine, deformation, copies, grid)
