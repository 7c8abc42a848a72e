// Particles swing round the origin. The members of each lie side by side in memory.

import * as ti from "../../mod.ts";

export default function structs({ n, dt, drag }: Record<string, number>) {
  const Particle = ti.types.struct({
    position: ti.vec3,
    velocity: ti.vec3,
    mass: ti.f32,
    age: ti.f32,
  });
  const particles = Particle.field<1>(undefined, { name: "particles" });
  ti.root.dense(ti.i, n).place(particles);

  const advance = ti.kernel(() => {
    for (const i of particles) {
      const p = particles[i];
      const force = p.position.neg().sub(p.velocity.mul(drag * p.velocity.norm()));
      p.velocity = p.velocity.add(force.mul(dt / p.mass));
      p.position = p.position.add(p.velocity.mul(dt));
      p.age += dt;
      particles[i] = p;
    }
  });

  const fields = {
    "particles.position": particles.position,
    "particles.velocity": particles.velocity,
    "particles.mass": particles.mass,
  };
  return { fields, step: () => void advance() };
}
