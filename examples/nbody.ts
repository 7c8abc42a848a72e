// Two galaxies collide: gravity between every pair of bodies, held in a field of structs.

import * as ti from "../mod.ts";

await ti.init();

const count = 4096;
const dt = 0.004;
const softening = 0.015; // Keeps close encounters finite. The gravitational constant is 1.
const [coreMass, starMass] = [0.05, 0.01 / count];

const Body = ti.types.struct({ position: ti.vec2, velocity: ti.vec2, mass: ti.f32 });
export const bodies = Body.field(count);
const colour = ti.field(ti.vec3, count);

/** Each galaxy is a heavy core, and a disc of stars on circular orbits. */
export const start = ti.kernel(() => {
  for (const i of bodies) {
    const side = i % 2 === 0 ? 1 : -1;
    const isCore = i >= count - 2;
    const radius = isCore ? 0 : 0.15 * Math.random();
    const angle = 2 * Math.PI * Math.random();
    const outward = ti.vec2(Math.cos(angle), Math.sin(angle));
    const speed = radius * Math.sqrt(coreMass / Math.hypot(radius, softening) ** 3);
    bodies[i] = Body({
      position: ti.vec2(0.25, 0.08).mul(side).add(outward.mul(radius)).add(0.5),
      velocity: ti.vec2(-0.12, 0.14).mul(side).add([-outward.y * speed, outward.x * speed]),
      mass: isCore ? coreMass : starMass,
    });
    const rim = side > 0 ? ti.vec3(1, 0.5, 0.2) : ti.vec3(0.3, 0.6, 1);
    colour[i] = ti.mix(ti.vec3(1, 1, 0.9), rim, Math.min(1, radius / 0.07));
  }
});

function drift(i: number, time: number): void {
  bodies[i].position = bodies[i].position.add(bodies[i].velocity.mul(time));
}

/** A leapfrog step, which keeps energy from drifting away. */
export const step = ti.kernel(() => {
  for (const i of bodies) drift(i, dt / 2);
  for (const i of bodies) {
    let pull = ti.vec2(0);
    // The outer loop is parallel, and this one is an ordinary loop inside it.
    for (const j of bodies) {
      const { position, mass } = bodies[j];
      const apart = position.sub(bodies[i].position);
      pull = pull.add(apart.mul(mass / apart.norm(softening ** 2) ** 3));
    }
    bodies[i].velocity = bodies[i].velocity.add(pull.mul(dt));
  }
  for (const i of bodies) drift(i, dt / 2);
});

if (import.meta.main) {
  const gui = new ti.GUI("nbody", [512, 512], { background: 0x05060f });
  start();
  while (gui.running) {
    for (let s = 0; s < 5; s++) step();
    // A member of a struct field is a field too.
    gui.circles(bodies.position, { radius: 6, color: colour, opacity: 0.035 });
    gui.circles(bodies.position, { radius: 0.9, color: colour });
    await gui.show();
  }
}
