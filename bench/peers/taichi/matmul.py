"""An iteration keeps a tile of sums in registers."""

import taichi as ti

HEIGHT, WIDTH = 4, 16


def build(given):
    n = given.n
    a, b, c = (ti.field(ti.f32, (n, n)) for _ in range(3))

    @ti.kernel
    def multiply():
        for column, row in ti.ndrange(n // WIDTH, n // HEIGHT):
            sums = ti.Matrix.zero(ti.f32, HEIGHT, WIDTH)
            for k in range(n):
                for i, j in ti.static(ti.ndrange(HEIGHT, WIDTH)):
                    sums[i, j] += a[row * HEIGHT + i, k] * b[k, column * WIDTH + j]
            for i, j in ti.static(ti.ndrange(HEIGHT, WIDTH)):
                c[row * HEIGHT + i, column * WIDTH + j] = sums[i, j]

    return {"a": a, "b": b, "c": c}, multiply
