import taichi as ti


def build(given):
    starts, columns = ti.field(ti.i32, given.n + 1), ti.field(ti.i32, given.entries)
    values, x, y = (ti.field(ti.f32, n) for n in (given.entries, given.n, given.n))

    @ti.kernel
    def multiply():
        for i in range(given.n):
            total = 0.0
            for k in range(starts[i], starts[i + 1]):
                total += values[k] * x[columns[k]]
            y[i] = total

    return {"starts": starts, "columns": columns, "values": values, "x": x, "y": y}, multiply
