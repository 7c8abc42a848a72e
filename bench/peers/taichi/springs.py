"""Each thread adds to a copy of the forces, which spares the atomics."""

import taichi as ti
from chunks import for_threads
from taichi.math import ivec2, vec3


def build(given):
    vertices, edges, threads = given.side**2, 3 * (given.side - 1) ** 2, given.threads
    position, force = vec3.field(shape=vertices), vec3.field(shape=vertices)
    ends, rest = ivec2.field(shape=edges), ti.field(ti.f32, edges)
    copies = vec3.field(shape=(threads, vertices))

    @ti.func
    def pull_part(thread, begin, end):
        for v in range(vertices):
            copies[thread, v] = vec3(0)
        for e in range(begin, end):
            a, b = ends[e]
            offset = position[b] - position[a]
            tension = offset * (given.stiffness * (1 - rest[e] * offset.norm_inv()))
            copies[thread, a] = copies[thread, a] + tension
            copies[thread, b] = copies[thread, b] - tension

    @ti.kernel
    def pull():
        for_threads(threads, edges, pull_part)
        for v in range(vertices):
            total = vec3(0)
            for thread in ti.static(range(threads)):
                total += copies[thread, v]
            force[v] = total

    return {"position": position, "force": force, "ends": ends, "rest": rest}, pull
