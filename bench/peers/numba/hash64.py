from common import parallel, u64, zeros
from numba import prange


def build(given):
    keys, hashes, rounds = zeros(given.n, dtype=u64), zeros(given.n, dtype=u64), given.rounds

    @parallel
    def mix(keys, hashes):
        for i in prange(len(keys)):
            z = keys[i]
            for _ in range(rounds):
                z += u64(0x9E3779B97F4A7C15)
                z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
                z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
                z ^= z >> u64(31)
            hashes[i] = z

    return {"keys": keys, "hashes": hashes}, lambda: mix(keys, hashes)
