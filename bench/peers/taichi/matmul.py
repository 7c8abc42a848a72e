"""Rows of b are added to a row of c, eight at a time."""

import taichi as ti
from chunks import for_rows

DEPTH = 8


def build(given):
    n = given.n
    a, b, c = (ti.field(ti.f32, (n, n)) for _ in range(3))

    @ti.func
    def fill_row(i):
        for j in range(n):
            c[i, j] = 0
        for block in range(n // DEPTH):
            factors = ti.Vector([a[i, block * DEPTH + k] for k in range(DEPTH)])
            for j in range(n):
                total = c[i, j]
                for k in ti.static(range(DEPTH)):
                    total += factors[k] * b[block * DEPTH + k, j]
                c[i, j] = total

    @ti.kernel
    def multiply():
        for_rows(0, n, fill_row)

    return {"a": a, "b": b, "c": c}, multiply
