import taichi as ti


def build(given):
    n = given.n
    heat, other = ti.field(ti.f64, (n, n, n)), ti.field(ti.f64, (n, n, n))

    @ti.func
    def spread(u: ti.template(), to: ti.template()):
        for i, j in ti.ndrange((1, n - 1), (1, n - 1)):
            for k in range(1, n - 1):
                around = u[i - 1, j, k] + u[i + 1, j, k] + u[i, j - 1, k] + u[i, j + 1, k]
                around += u[i, j, k - 1] + u[i, j, k + 1]
                to[i, j, k] = u[i, j, k] + ti.f64(given.rate) * (around - 6 * u[i, j, k])

    @ti.kernel
    def sweep_twice():
        spread(heat, other)
        spread(other, heat)

    return {"heat": heat}, sweep_twice
