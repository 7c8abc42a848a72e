import taichi as ti


def build(given):
    x = ti.field(ti.f32, given.n)
    y = ti.field(ti.f32, given.n)

    @ti.kernel
    def add_scaled(scale: ti.f32):
        for i in y:
            y[i] = scale * x[i] + y[i]

    return {"x": x, "y": y}, lambda: add_scaled(given.a)
