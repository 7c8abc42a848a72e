import type { Shader } from "../../runners/on_wgsl.ts";

/**
 * Position and mass are packed together first, so that the inner loop has one load. Tiles in
 * workgroup memory are slower than this on a software adapter.
 */
export default function nbody({ n, dt, softening }: Record<string, number>): Shader {
  const code = `
    const N = ${n}u;
    @group(0) @binding(0) var<storage, read_write> position: array<f32>;
    @group(0) @binding(1) var<storage, read_write> velocity: array<f32>;
    @group(0) @binding(2) var<storage, read_write> mass: array<f32>;
    @group(0) @binding(3) var<storage, read_write> bodies: array<vec4f, N>;

    @compute @workgroup_size(64)
    fn pack(@builtin(global_invocation_id) id: vec3u) {
      if (id.x >= N) { return; }
      let k = 3 * id.x;
      bodies[id.x] = vec4f(position[k], position[k + 1], position[k + 2], mass[id.x]);
    }

    @compute @workgroup_size(64)
    fn advance(@builtin(global_invocation_id) id: vec3u) {
      let here = bodies[min(id.x, N - 1)].xyz;
      var pull = vec3f(0);
      for (var j = 0u; j < N; j++) {
        let other = bodies[j];
        let offset = other.xyz - here;
        let nearness = inverseSqrt(dot(offset, offset) + ${softening});
        pull += offset * (other.w * nearness * nearness * nearness);
      }
      if (id.x >= N) { return; }
      for (var axis = 0u; axis < 3; axis++) {
        let k = 3 * id.x + axis;
        velocity[k] += pull[axis] * ${dt};
        position[k] += velocity[k] * ${dt};
      }
    }`;
  return {
    code,
    buffers: { position: 3 * n, velocity: 3 * n, mass: n, bodies: 4 * n },
    dispatches: [["pack", n / 64], ["advance", n / 64]],
  };
}
