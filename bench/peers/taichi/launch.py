import taichi as ti


def build(_):
    counter = ti.field(ti.i32, ())

    @ti.kernel
    def tick():
        counter[None] += 1

    return {"counter": counter}, tick
