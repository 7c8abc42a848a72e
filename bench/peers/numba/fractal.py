import numpy as np
from common import f32, parallel, zeros
from numba import prange


def build(given):
    width, height, limit = given.width, given.height, given.limit
    brightness = zeros(width, height)

    @parallel
    def paint(brightness, cx, cy):
        for i in prange(width):
            for j in range(height):
                x = f32(i - width / 2) * f32(2.2 / height)
                y = f32(j - height / 2) * f32(2.2 / height)
                steps = 0
                while x * x + y * y < f32(4) and steps < limit:
                    x, y = x * x - y * y + cx, f32(2) * x * y + cy
                    steps += 1
                brightness[i, j] = np.sqrt(f32(steps) / f32(limit))

    return {"brightness": brightness}, lambda: paint(brightness, f32(given.cx), f32(given.cy))
