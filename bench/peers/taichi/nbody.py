import taichi as ti
from taichi.math import vec3


def build(given):
    # One array for each axis lets LLVM vectorise the inner loop.
    position = ti.Vector.field(3, ti.f32, given.n, layout=ti.Layout.SOA)
    velocity = vec3.field(shape=given.n)
    mass = ti.field(ti.f32, given.n)

    @ti.kernel
    def advance():
        for i in velocity:
            here = position[i]
            pull = vec3(0)
            for j in range(given.n):
                offset = position[j] - here
                nearness = ti.rsqrt(offset.norm_sqr() + given.softening)
                pull += offset * (mass[j] * nearness * nearness * nearness)
            velocity[i] = velocity[i] + pull * given.dt
        for i in velocity:
            position[i] = position[i] + velocity[i] * given.dt

    return {"position": position, "velocity": velocity, "mass": mass}, advance
