import taichi as ti
from taichi.math import vec2


def build(given):
    width, height, limit = given.width, given.height, given.limit
    brightness = ti.field(ti.f32, (width, height))

    @ti.kernel
    def paint(cx: ti.f32, cy: ti.f32):
        for i, j in brightness:
            z = vec2(i - width / 2, j - height / 2) * (2.2 / height)
            steps = 0
            while z.norm_sqr() < 4 and steps < limit:
                z = vec2(z.x * z.x - z.y * z.y + cx, 2 * z.x * z.y + cy)
                steps += 1
            brightness[i, j] = ti.sqrt(steps / limit)

    return {"brightness": brightness}, lambda: paint(given.cx, given.cy)
