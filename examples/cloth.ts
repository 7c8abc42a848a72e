// A cloth of springs falls over a ball: a class with fields and kernels, and an atomic depth buffer.

import * as ti from "../mod.ts";

await ti.init();

const dt = 4e-4;
const gravity = 9.8;
const stiffness = 4e5; // Over a point's mass, as are the next two.
const damping = 60;
const drag = 2;
const ballRadius = 0.27; // It sits at the origin.

/** A square of n×n points, each tied to the eight around it. */
export class Cloth {
  readonly position: ti.Field<ti.Vector<3>, 2>;
  readonly velocity: ti.Field<ti.Vector<3>, 2>;
  readonly force: ti.Field<ti.Vector<3>, 2>;

  constructor(readonly n: number) {
    this.position = ti.field(ti.vec3, [n, n]);
    this.velocity = ti.field(ti.vec3, [n, n]);
    this.force = ti.field(ti.vec3, [n, n]);
  }

  spread = ti.kernel([ti.f32], (height) => {
    for (const I of this.position) {
      const [x, z] = ti.vec2(I).add(0.5).div(this.n).sub(0.5);
      this.position[I] = ti.vec3(x, height, z);
    }
    this.velocity.fill(0);
  });

  /** The acceleration of point I from its spring to point J. */
  pull(I: ti.IndexVector<2>, J: ti.IndexVector<2>): ti.Vector<3> {
    const span = this.position[J].sub(this.position[I]);
    const along = span.normalized();
    const stretch = span.norm() - J.sub(I).norm() / this.n;
    const parting = this.velocity[J].sub(this.velocity[I]).dot(along);
    return along.mul(stiffness * stretch + damping * parting);
  }

  step = ti.kernel(() => {
    for (const I of this.position) {
      let force = ti.vec3(0, -gravity, 0).sub(this.velocity[I].mul(drag));
      for (const offset of ti.static(ti.ndrange([-1, 2], [-1, 2]))) {
        const J = I.add(offset);
        if (offset.ne(0).any() && J.min() >= 0 && J.max() < this.n) {
          force = force.add(this.pull(I, J));
        }
      }
      this.force[I] = force;
    }
    for (const I of this.position) {
      let v = this.velocity[I].add(this.force[I].mul(dt));
      if (this.position[I].norm() < ballRadius) {
        // The ball stops what moves into it, and rubs on what slides over it.
        const normal = this.position[I].normalized();
        v = v.sub(normal.mul(Math.min(0, v.dot(normal)))).mul(0.95);
      }
      this.velocity[I] = v;
      this.position[I] = this.position[I].add(v.mul(dt));
    }
  });

  /** The point that is `u` and `v` of the way along the two sides. */
  pointAt(u: number, v: number): ti.Vector<3> {
    const place = ti.vec2(u, v).mul(this.n - 1);
    const [i, j] = ti.min(ti.ivec2(place), this.n - 2);
    const [s, t] = place.sub([i, j]);
    const x = this.position;
    return ti.mix(ti.mix(x[i][j], x[i + 1][j], s), ti.mix(x[i][j + 1], x[i + 1][j + 1], s), t);
  }
}

const size = 512;
const dots = 1000; // Along each side of the cloth: enough to leave no pixel out.
const camera = ti.mat3([0.88, 0, -0.475], [-0.2, 0.907, -0.37], [0.431, 0.421, 0.798]);
const light = ti.vec3(-0.45, 0.65, 0.6).normalized();
const nearest = ti.field(ti.i32, [size, size]); // Depth in the high bits, so the nearest dot wins.
const picture = ti.field(ti.vec3, [size, size]);

const draw = ti.kernel([ti.template<Cloth>()], (cloth) => {
  const plot = (seen: ti.Vector<3>, normal: ti.Vector<3>, paint: number): void => {
    const pixel = ti.ivec2(seen.xy.mul(1.05).add([0.5, 0.5]).mul(size));
    const shade = ti.i32(127 * (1 + normal.dot(light) * Math.sign(normal.z)));
    if (pixel.min() < 0 || pixel.max() >= size) return;
    ti.atomicMax(nearest[pixel], ti.i32((seen.z + 2) * 1e5) << 10 | paint << 8 | shade);
  };
  nearest.fill(0);
  for (const I of ti.ndrange(size, size)) {
    const flat = ti.vec2(I).div(size / 2).sub(1);
    if (flat.normSqr() >= 1) continue;
    const normal = ti.vec3(flat, Math.sqrt(1 - flat.normSqr()));
    plot(normal.mul(0.97 * ballRadius), normal, 1);
  }
  for (const I of ti.ndrange(dots, dots)) {
    const [u, v] = ti.vec2(I).div(dots);
    const across = cloth.pointAt(u + 0.01, v).sub(cloth.pointAt(u - 0.01, v));
    const along = cloth.pointAt(u, v + 0.01).sub(cloth.pointAt(u, v - 0.01));
    const normal = camera.matmul(across.cross(along).normalized());
    plot(camera.matmul(cloth.pointAt(u, v)), normal, 2 + (ti.i32(10 * u) + ti.i32(10 * v)) % 2);
  }
  for (const I of picture) {
    const paints = ti.Matrix([[0, 0, 0], [0.4, 0.6, 0.8], [0.95, 0.25, 0.2], [1, 0.95, 0.85]]);
    const lit = paints[nearest[I] >> 8 & 3].mul(0.2 + 0.8 * ((nearest[I] & 255) / 255) ** 2);
    picture[I] = nearest[I] === 0 ? ti.vec3(0.06, 0.12, 0.18) : lit;
  }
});

if (import.meta.main) {
  const gui = new ti.GUI("cloth", [size, size]);
  const cloth = new Cloth(64);
  while (gui.running) {
    if (gui.frame % 240 === 0) cloth.spread(0.34);
    for (let s = 0; s < 25; s++) cloth.step();
    draw(cloth);
    gui.setImage(picture);
    await gui.show();
  }
}
