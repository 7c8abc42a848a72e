import numpy as np
from common import f32, inline, parallel, zeros
from numba import prange
from vectors import add, dot, load, scale, store

SUN = (f32(0.48), f32(0.64), f32(-0.6))
SAND, SKY = (f32(0.9), f32(0.6), f32(0.3)), (f32(0.4), f32(0.5), f32(0.7))


@inline
def distance_to_scene(x, y, z):
    offset = (x, y - f32(0.2), z - f32(3.5))
    ball = np.sqrt(dot(offset, offset)) - f32(1) + f32(0.04) * np.sin(f32(9) * y + f32(4) * x)
    dunes = y + f32(1) + f32(0.12) * np.sin(f32(2) * x) * np.sin(f32(1.5) * z)
    return min(ball, dunes)


@inline
def normalised(v):
    return scale(v, f32(1) / np.sqrt(dot(v, v)))


@inline
def normal_at(x, y, z):
    e, here = f32(0.01), distance_to_scene(x, y, z)
    along_x = distance_to_scene(x + e, y, z) - here
    along_y = distance_to_scene(x, y + e, z) - here
    return normalised((along_x, along_y, distance_to_scene(x, y, z + e) - here))


def build(given):
    width, height, limit, horizon = given.width, given.height, given.limit, f32(given.horizon)
    image = zeros(width, height, 3)

    @parallel
    def render(image):
        for i in prange(width):
            for j in range(height):
                u, v = i + np.random.random() - width / 2, j + np.random.random() - height / 2
                ray = normalised((f32(u), f32(v), f32(height)))
                depth = f32(0)
                for _ in range(limit):
                    gap = distance_to_scene(ray[0] * depth, ray[1] * depth, ray[2] * depth)
                    if gap < f32(1e-3) or depth > horizon:
                        break
                    depth += f32(0.8) * gap
                normal = normal_at(ray[0] * depth, ray[1] * depth, ray[2] * depth)
                light = f32(0.1) + max(f32(0), dot(normal, SUN))
                clarity = np.exp(f32(-0.03) * depth * depth)
                colour = add(scale(SAND, light * clarity), scale(SKY, f32(1) - clarity))
                store(image[i], j, add(load(image[i], j), colour))

    return {"image": image}, lambda: render(image)
