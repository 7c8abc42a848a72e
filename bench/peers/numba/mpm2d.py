"""Each thread scatters into a grid of its own."""

from common import f32, parallel, share, zeros
from mpm_grid import locate, stopped_at_walls
from numba import prange


def build(given):
    particles, cells, wall, threads = given.particles, given.cells, given.wall, given.threads
    dt, dx, fall = f32(given.dt), f32(1 / cells), f32(given.dt * given.gravity)
    # A particle's mass cancels, and is taken as 1.
    stiffness = f32(4 * given.dt * cells**2 * given.stiffness)

    @parallel
    def advance(position, velocity, affine, compression, copies, grid):
        for thread in prange(threads):
            own = copies[thread]
            own[:] = 0
            for p in share(thread, threads, particles):
                ci, fx, wx = locate(position[p, 0], cells)
                cj, fy, wy = locate(position[p, 1], cells)
                push = stiffness * (f32(1) - compression[p])
                a, b, c, d = affine[p, 0] + push, affine[p, 1], affine[p, 2], affine[p, 3] + push
                vx, vy = velocity[p, 0], velocity[p, 1]
                for i in range(3):
                    for j in range(3):
                        x, y, weight = (f32(i) - fx) * dx, (f32(j) - fy) * dx, wx[i] * wy[j]
                        node = 3 * ((ci + i) * cells + cj + j)
                        own[node] += weight * (vx + a * x + b * y)
                        own[node + 1] += weight * (vy + c * x + d * y)
                        own[node + 2] += weight

        for row in prange(cells):
            for column in range(cells):
                at = row * cells + column
                px = py = mass = f32(0)
                for k in range(threads):
                    px += copies[k, 3 * at]
                    py += copies[k, 3 * at + 1]
                    mass += copies[k, 3 * at + 2]
                if mass > 0:
                    grid[2 * at] = stopped_at_walls(px / mass, row, cells, wall)
                    grid[2 * at + 1] = stopped_at_walls(py / mass - fall, column, cells, wall)

        for p in prange(particles):
            ci, fx, wx = locate(position[p, 0], cells)
            cj, fy, wy = locate(position[p, 1], cells)
            vx = vy = a = b = c = d = f32(0)
            for i in range(3):
                for j in range(3):
                    node = 2 * ((ci + i) * cells + cj + j)
                    gx, gy = wx[i] * wy[j] * grid[node], wx[i] * wy[j] * grid[node + 1]
                    x, y = (f32(i) - fx) * f32(4 * cells), (f32(j) - fy) * f32(4 * cells)
                    vx, vy = vx + gx, vy + gy
                    a, b, c, d = a + gx * x, b + gx * y, c + gy * x, d + gy * y
            velocity[p, 0], velocity[p, 1] = vx, vy
            affine[p, 0], affine[p, 1], affine[p, 2], affine[p, 3] = a, b, c, d
            position[p, 0] += vx * dt
            position[p, 1] += vy * dt
            compression[p] *= f32(1) + dt * (a + d)

    fields = {
        "position": zeros(particles, 2),
        "velocity": zeros(particles, 2),
        "affine": zeros(particles, 4),
        "compression": zeros(particles),
    }
    copies, grid = zeros(threads, 3 * cells**2), zeros(2 * cells**2)
    return fields, lambda: advance(*fields.values(), copies, grid)
