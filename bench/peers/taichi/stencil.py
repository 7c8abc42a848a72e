import taichi as ti


def build(given):
    n = given.n
    heat = ti.field(ti.f32, (n, n))
    other = ti.field(ti.f32, (n, n))

    @ti.func
    def spread(u: ti.template(), i, j):
        around = u[i - 1, j] + u[i + 1, j] + u[i, j - 1] + u[i, j + 1]
        return u[i, j] + given.rate * (around - 4 * u[i, j])

    @ti.kernel
    def sweep_twice():
        for i, j in ti.ndrange((1, n - 1), (1, n - 1)):
            other[i, j] = spread(heat, i, j)
        for i, j in ti.ndrange((1, n - 1), (1, n - 1)):
            heat[i, j] = spread(other, i, j)

    return {"heat": heat}, sweep_twice
