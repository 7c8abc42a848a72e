import taichi as ti


def build(given):
    n = given.n
    a, x, y = ti.field(ti.f32, (n, n)), ti.field(ti.f32, n), ti.field(ti.f32, n)

    @ti.kernel
    def multiply():
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += a[i, j] * x[j]
            y[i] = total

    return {"a": a, "x": x, "y": y}, multiply
