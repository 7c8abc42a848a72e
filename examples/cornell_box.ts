// A path-traced Cornell box: plain objects for the scene, and loops that end when each ray does.

import * as ti from "../mod.ts";

await ti.init();

const size = 512;
const [MATTE, MIRROR, GLASS] = [0, 1, 2];
const white = ti.vec3(0.75);
const lamp = { halfWidth: 0.3, radiance: ti.vec3(15, 12.5, 9) }; // A square in the ceiling.

// The room runs from -1 to 1 along each axis, and is open towards the camera.
const walls = [
  { normal: ti.vec3(1, 0, 0), colour: ti.vec3(0.7, 0.07, 0.05) },
  { normal: ti.vec3(-1, 0, 0), colour: ti.vec3(0.1, 0.5, 0.12) },
  { normal: ti.vec3(0, 1, 0), colour: white },
  { normal: ti.vec3(0, -1, 0), colour: white },
  { normal: ti.vec3(0, 0, 1), colour: white },
];
const balls = [
  { centre: ti.vec3(-0.45, -0.6, -0.35), radius: 0.4, finish: MIRROR },
  { centre: ti.vec3(0.48, -0.65, 0.3), radius: 0.35, finish: GLASS },
];

type Vec3 = ti.Vector<3>;
type Hit = { distance: number; normal: Vec3; colour: Vec3; finish: number };

/** The first surface along a ray. The loops over the scene are unrolled. */
function trace(origin: Vec3, direction: Vec3): Hit {
  let hit = { distance: Infinity, normal: ti.vec3(0), colour: ti.vec3(0), finish: MATTE };
  for (const { normal, colour } of walls) {
    const distance = -(origin.dot(normal) + 1) / direction.dot(normal);
    const isInRoom = direction.dot(normal) < 0 && origin.z + distance * direction.z < 1;
    if (isInRoom && distance < hit.distance) hit = { distance, normal, colour, finish: MATTE };
  }
  for (const { centre, radius, finish } of balls) {
    const middle = centre.sub(origin).dot(direction);
    const square = radius ** 2 - centre.sub(origin).normSqr() + middle ** 2;
    if (square <= 0) continue;
    const half = Math.sqrt(square);
    const distance = middle - half > 1e-3 ? middle - half : middle + half;
    if (distance > 1e-3 && distance < hit.distance) {
      const normal = origin.add(direction.mul(distance)).sub(centre).normalized();
      hit = { distance, normal, colour: ti.vec3(0.95), finish };
    }
  }
  return hit;
}

/** What a white matte surface reflects straight from a random point of the lamp. */
function lampLight(point: Vec3, normal: Vec3): Vec3 {
  const [x, z] = ti.random(ti.vec2).mul(2).sub(1).mul(lamp.halfWidth);
  const path = ti.vec3(x, 1, z).sub(point);
  const direction = path.normalized();
  if (normal.dot(direction) <= 0 || trace(point, direction).finish !== MATTE) return ti.vec3(0);
  const solidAngle = (2 * lamp.halfWidth) ** 2 * direction.y / path.normSqr();
  return lamp.radiance.mul(solidAngle * normal.dot(direction) / Math.PI);
}

/** Where a ray goes next. */
export function bounce(direction: Vec3, normal: Vec3, finish: number): Vec3 {
  if (finish === MATTE) {
    const [y, angle] = [2 * Math.random() - 1, 2 * Math.PI * Math.random()];
    const [x, z] = ti.vec2(Math.cos(angle), Math.sin(angle)).mul(Math.sqrt(1 - y * y));
    return normal.add(ti.vec3(x, y, z).mul(0.999)).normalized();
  }
  const cos = direction.dot(normal);
  const ratio = cos < 0 ? 1 / 1.5 : 1.5;
  const cosBeyondSqr = 1 - ratio ** 2 * (1 - cos ** 2);
  const reflectance = 0.04 + 0.96 * (1 - Math.abs(cos)) ** 5;
  if (finish === MIRROR || cosBeyondSqr < 0 || Math.random() < reflectance) {
    return direction.sub(normal.mul(2 * cos));
  }
  return direction.mul(ratio).add(
    normal.mul(Math.sign(cos) * Math.sqrt(cosBeyondSqr) - ratio * cos),
  );
}

/** One random estimate of the light that comes back along a ray. */
export function radiance(origin: Vec3, direction: Vec3, bounces: number): Vec3 {
  let [light, filter] = [ti.vec3(0), ti.vec3(1)];
  let hasCountedLamp = false;
  for (let k = 0; k < bounces; k++) {
    const { distance, normal, colour, finish } = trace(origin, direction);
    if (distance === Infinity) break;
    origin = origin.add(direction.mul(distance));
    if (origin.y > 0.999 && ti.abs(origin.xz).max() < lamp.halfWidth) {
      return hasCountedLamp ? light : light.add(filter.mul(lamp.radiance));
    }
    filter = filter.mul(colour);
    hasCountedLamp = finish === MATTE;
    if (hasCountedLamp) light = light.add(filter.mul(lampLight(origin, normal)));
    direction = bounce(direction, normal, finish);
  }
  return light;
}

const total = ti.field(ti.vec3, [size, size]);
export const picture = ti.field(ti.vec3, [size, size]);

/** Adds one ray to each pixel, which then has `rays` of them. */
export const expose = ti.kernel([ti.i32], (rays) => {
  for (const I of total) {
    const onFilm = ti.random(ti.vec2).add(I).div(size / 2).sub(1);
    total[I] = total[I].add(radiance(ti.vec3(0, 0, 3.8), ti.vec3(onFilm, -2.82).normalized(), 7));
    picture[I] = ti.exp(total[I].mul(-1.3 / rays)).neg().add(1).pow(1 / 2.2);
  }
});

if (import.meta.main) {
  const gui = new ti.GUI("cornell_box", [size, size]);
  while (gui.running) {
    expose(gui.frame + 1);
    gui.setImage(picture);
    await gui.show();
  }
}
