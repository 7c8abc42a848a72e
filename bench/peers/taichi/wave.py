import taichi as ti


def build(given):
    n, steps = given.n, given.steps
    initial, target = ti.field(ti.f32, (n, n), needs_grad=True), ti.field(ti.f32, (n, n))
    u = ti.field(ti.f32, (steps, n, n), needs_grad=True)
    loss = ti.field(ti.f32, (), needs_grad=True)

    @ti.kernel
    def start():
        for i, j in ti.ndrange((1, n - 1), (1, n - 1)):
            u[0, i, j] = initial[i, j]
            u[1, i, j] = initial[i, j]

    @ti.kernel
    def advance(t: ti.i32):
        for i, j in ti.ndrange((1, n - 1), (1, n - 1)):
            here = u[t - 1, i, j]
            around = (
                u[t - 1, i - 1, j] + u[t - 1, i + 1, j] + u[t - 1, i, j - 1] + u[t - 1, i, j + 1]
            )
            u[t, i, j] = 2 * here - u[t - 2, i, j] + given.courant * (around - 4 * here)

    @ti.kernel
    def score():
        for i, j in target:
            loss[None] += (u[steps - 1, i, j] - target[i, j]) ** 2

    def step():
        with ti.ad.Tape(loss):
            start()
            for t in range(2, steps):
                advance(t)
            score()

    return {"initial": initial, "target": target, "gradient": initial.grad}, step
