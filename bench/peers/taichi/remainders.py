"""`raw_mod` spares Python's rule for signs, and eight numbers at a time overlap the divisions."""

import taichi as ti

GROUP = 8


def build(given):
    seeds, residues = ti.field(ti.i32, given.n), ti.field(ti.i32, given.n)

    @ti.kernel
    def iterate(modulus: ti.i32):
        for group in range(given.n // GROUP):
            x = ti.raw_mod(ti.Vector([seeds[group * GROUP + i] for i in range(GROUP)]), modulus)
            for k in range(given.rounds):
                x = ti.raw_mod(x * x + k, modulus)
            for i in ti.static(range(GROUP)):
                residues[group * GROUP + i] = x[i]

    return {"seeds": seeds, "residues": residues}, lambda: iterate(given.modulus)
