import taichi as ti


def build(given):
    keys, hashes = ti.field(ti.u64, given.n), ti.field(ti.u64, given.n)

    @ti.kernel
    def mix():
        for i in keys:
            z = keys[i]
            for _ in ti.static(range(given.rounds)):
                z += ti.u64(0x9E3779B97F4A7C15)
                z = (z ^ (z >> 30)) * ti.u64(0xBF58476D1CE4E5B9)
                z = (z ^ (z >> 27)) * ti.u64(0x94D049BB133111EB)
                z ^= z >> 31
            hashes[i] = z

    return {"keys": keys, "hashes": hashes}, mix
