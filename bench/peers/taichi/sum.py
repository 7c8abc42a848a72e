import taichi as ti
from chunks import is_on_cpu

CHUNK = 1000


def build(given):
    x = ti.field(ti.f32, given.n)
    total = ti.field(ti.f32, ())

    @ti.kernel
    def add_up():
        total[None] = 0
        if ti.static(is_on_cpu()):
            # LLVM vectorises a serial sum.
            for chunk in range(given.n // CHUNK):
                partial = 0.0
                for k in range(CHUNK):
                    partial += x[chunk * CHUNK + k]
                total[None] += partial
        else:
            for i in x:
                total[None] += x[i]

    return {"x": x, "total": total}, add_up
