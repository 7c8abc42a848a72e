import taichi as ti
from chunks import for_threads


def build(given):
    rows, columns = given.rows, given.columns
    a, sums = ti.field(ti.f32, (rows, columns)), ti.field(ti.f32, columns)
    # The padding keeps threads off each other's cache lines.
    partial = ti.field(ti.f32, (given.threads, columns + 1024))

    @ti.func
    def add_part(thread, begin, end):
        for j in range(columns):
            partial[thread, j] = 0
        for i in range(begin, end):
            for j in range(columns):
                partial[thread, j] = partial[thread, j] + a[i, j]

    @ti.kernel
    def add_up():
        for_threads(given.threads, rows, add_part)
        ti.loop_config(serialize=True)
        for j in range(columns):
            sums[j] = ti.Vector([partial[thread, j] for thread in range(given.threads)]).sum()

    return {"a": a, "sums": sums}, add_up
