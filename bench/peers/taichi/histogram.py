import taichi as ti
from chunks import for_threads, is_on_cpu


def build(given):
    x = ti.field(ti.f32, given.n)
    counts = ti.field(ti.i32, given.bins)
    # The padding keeps threads off each other's cache lines.
    copies = ti.field(ti.i32, (given.threads, 2 * given.bins))

    @ti.func
    def count_part(thread, begin, end):
        for k in range(given.bins):
            copies[thread, k] = 0
        for i in range(begin, end):
            k = int(x[i] * given.bins)
            copies[thread, k] = copies[thread, k] + 1
        for k in range(given.bins):
            counts[k] += copies[thread, k]

    @ti.kernel
    def count():
        for k in counts:
            counts[k] = 0
        if ti.static(is_on_cpu()):
            for_threads(given.threads, given.n, count_part)
        else:
            for i in x:
                counts[int(x[i] * given.bins)] += 1

    return {"x": x, "counts": counts}, count
