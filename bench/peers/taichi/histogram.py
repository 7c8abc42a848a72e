import taichi as ti


def build(given):
    x = ti.field(ti.f32, given.n)
    counts = ti.field(ti.i32, given.bins)

    @ti.kernel
    def count():
        for k in counts:
            counts[k] = 0
        for i in x:
            counts[int(x[i] * given.bins)] += 1

    return {"x": x, "counts": counts}, count
