import taichi as ti
from taichi.math import vec3


def build(given):
    members = {"position": vec3, "velocity": vec3, "mass": ti.f32, "age": ti.f32}
    particles = ti.Struct.field(members, shape=given.n)

    @ti.kernel
    def advance():
        for i in range(given.n):
            p = particles[i]
            force = -p.position - p.velocity * (given.drag * p.velocity.norm())
            p.velocity += force * (given.dt / p.mass)
            p.position += p.velocity * given.dt
            p.age += given.dt
            particles[i] = p

    return {f"particles.{name}": getattr(particles, name) for name in members}, advance
