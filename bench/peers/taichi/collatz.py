import taichi as ti


def build(given):
    lengths = ti.field(ti.i32, given.n)

    @ti.kernel
    def count():
        for i in range(given.n):
            x, steps = i + 1, 0
            while x != 1:
                x = ti.select(x & 1, 3 * x + 1, x >> 1)
                steps += 1
            lengths[i] = steps

    return {"lengths": lengths}, count
