import taichi as ti


def build(given):
    rows, columns = given.rows, given.columns
    x, y = ti.field(ti.f32, (rows, columns)), ti.field(ti.f32, (rows, columns))

    @ti.kernel
    def normalise():
        for i in range(rows):
            largest, total = x[i, 0], 0.0
            for j in range(columns):
                largest = ti.max(largest, x[i, j])
            for j in range(columns):
                power = ti.exp(x[i, j] - largest)
                y[i, j] = power
                total += power
            for j in range(columns):
                y[i, j] = y[i, j] * (1 / total)

    return {"x": x, "y": y}, normalise
