import taichi as ti


def build(given):
    x = ti.field(ti.f32, given.n)
    total = ti.field(ti.f32, ())

    # Taichi gives each thread a sum of its own for a 0-D field.
    @ti.kernel
    def add_up():
        total[None] = 0
        for i in x:
            total[None] += x[i]

    return {"x": x, "total": total}, add_up
