"""Unsigned numbers spare Python's rule for signs, and rounds over a block overlap the divisions."""

from common import parallel, u32, zeros
from numba import prange

BLOCK = 1000


@parallel
def iterate(seeds, residues, rounds, modulus):
    for block in prange((len(seeds) + BLOCK - 1) // BLOCK):
        start = block * BLOCK
        first, x = seeds[start : start + BLOCK], residues[start : start + BLOCK]
        for i in range(len(x)):
            x[i] = first[i] % modulus
        for k in range(rounds):
            for i in range(len(x)):
                x[i] = u32(x[i] * x[i] + u32(k)) % modulus


def build(given):
    seeds, residues = zeros(given.n, dtype=u32), zeros(given.n, dtype=u32)
    fields = {"seeds": seeds, "residues": residues}
    return fields, lambda: iterate(seeds, residues, given.rounds, u32(given.modulus))
