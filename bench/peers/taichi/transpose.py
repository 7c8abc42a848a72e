import taichi as ti

TILE = 16


def build(given):
    n = given.n
    a, b = ti.field(ti.f32, (n, n)), ti.field(ti.f32, (n, n))

    @ti.kernel
    def flip():
        for row, column in ti.ndrange(n // TILE, n // TILE):
            for i in range(TILE):
                for j in ti.static(range(TILE)):
                    b[row * TILE + i, column * TILE + j] = a[column * TILE + j, row * TILE + i]

    return {"a": a, "b": b}, flip
