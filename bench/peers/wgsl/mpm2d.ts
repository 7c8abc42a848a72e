import type { Shader } from "../../runners/on_wgsl.ts";

const FLOAT_ATOMICS = `
  alias Deposit = atomic<f32>;
  fn add(k: u32, amount: f32) { atomicAdd(&deposits[k], amount); }
  fn take(k: u32) -> f32 { return atomicLoad(&deposits[k]); }`;

const COMPARE_EXCHANGE = `
  alias Deposit = atomic<u32>;
  fn add(k: u32, amount: f32) {
    var seen = atomicLoad(&deposits[k]);
    loop {
      let sum = bitcast<u32>(bitcast<f32>(seen) + amount);
      let outcome = atomicCompareExchangeWeak(&deposits[k], seen, sum);
      if (outcome.exchanged) { return; }
      seen = outcome.old_value;
    }
  }
  fn take(k: u32) -> f32 { return bitcast<f32>(atomicLoad(&deposits[k])); }`;

/** The grid's pass also clears what was deposited, so a step is three dispatches. */
export default function mpm2d(
  { particles, cells, dt, stiffness, gravity, wall }: Record<string, number>,
  hasFloatAtomics: boolean,
): Shader {
  const forEachNode = (body: string) =>
    [0, 1, 2].flatMap((i) =>
      [0, 1, 2].map((j) =>
        `{
          let node = s.corner + ${i * cells + j};
          let weight = s.weights[${i}].x * s.weights[${j}].y;
          let offset = vec2f(${i}, ${j}) - s.f;
          ${body}
        }`
      )
    ).join("\n");
  const code = `
    const PARTICLES = ${particles};
    const CELLS = ${cells};
    const DT = ${dt};
    const MASS = ${(0.5 / cells) ** 2};
    @group(0) @binding(0) var<storage, read_write> position: array<vec2f, PARTICLES>;
    @group(0) @binding(1) var<storage, read_write> velocity: array<vec2f, PARTICLES>;
    @group(0) @binding(2) var<storage, read_write> affine: array<vec4f, PARTICLES>;
    @group(0) @binding(3) var<storage, read_write> compression: array<f32, PARTICLES>;
    @group(0) @binding(4) var<storage, read_write> deposits: array<Deposit, 3 * CELLS * CELLS>;
    @group(0) @binding(5) var<storage, read_write> flow: array<vec2f, CELLS * CELLS>;
    ${hasFloatAtomics ? FLOAT_ATOMICS : COMPARE_EXCHANGE}

    struct Spline { corner: u32, f: vec2f, weights: mat3x2f }

    fn splineAt(point: vec2f) -> Spline {
      let corner = vec2u(point * CELLS - 0.5);
      let f = point * CELLS - vec2f(corner);
      let weights = mat3x2f(
        0.5 * (f - 1.5) * (f - 1.5), 0.75 - (f - 1) * (f - 1), 0.5 * (f - 0.5) * (f - 0.5));
      return Spline(corner.x * CELLS + corner.y, f, weights);
    }

    @compute @workgroup_size(128)
    fn scatter(@builtin(global_invocation_id) id: vec3u) {
      let p = id.x;
      if (p >= PARTICLES) { return; }
      let s = splineAt(position[p]);
      let push = ${4 * dt * cells ** 2 * stiffness} * (1 - compression[p]);
      let spin = (affine[p] + vec4f(push, 0, 0, push)) / CELLS;
      let v = velocity[p];
      ${
    forEachNode(`
        let momentum = (v + spin.xz * offset.x + spin.yw * offset.y) * (MASS * weight);
        add(3 * node, momentum.x);
        add(3 * node + 1, momentum.y);
        add(3 * node + 2, MASS * weight);`)
  }
    }

    @compute @workgroup_size(32, 8)
    fn update(@builtin(global_invocation_id) id: vec3u) {
      if (id.x >= CELLS || id.y >= CELLS) { return; }
      let node = id.y * CELLS + id.x;
      let mass = take(3 * node + 2);
      if (mass == 0) { return; }
      let v = vec2f(take(3 * node), take(3 * node + 1)) / mass - vec2f(0, DT * ${gravity});
      let isLeaving = ((id.yx < vec2u(${wall})) & (v < vec2f(0))) |
        ((id.yx > vec2u(CELLS - ${wall})) & (v > vec2f(0)));
      flow[node] = select(v, vec2f(0), isLeaving);
      atomicStore(&deposits[3 * node], 0);
      atomicStore(&deposits[3 * node + 1], 0);
      atomicStore(&deposits[3 * node + 2], 0);
    }

    @compute @workgroup_size(128)
    fn gather(@builtin(global_invocation_id) id: vec3u) {
      let p = id.x;
      if (p >= PARTICLES) { return; }
      let point = position[p];
      let s = splineAt(point);
      var v = vec2f(0);
      var gradient = vec4f(0);
      ${
    forEachNode(`
        let share = flow[node] * weight;
        v += share;
        gradient += share.xxyy * offset.xyxy;`)
  }
      gradient *= 4.0 * CELLS;
      velocity[p] = v;
      affine[p] = gradient;
      position[p] = point + v * DT;
      compression[p] *= 1 + DT * (gradient.x + gradient.w);
    }`;
  return {
    code,
    buffers: {
      position: 2 * particles,
      velocity: 2 * particles,
      affine: 4 * particles,
      compression: particles,
      deposits: 3 * cells ** 2,
      flow: 2 * cells ** 2,
    },
    dispatches: [
      ["scatter", particles / 128],
      ["update", cells / 32, cells / 8],
      ["gather", particles / 128],
    ],
  };
}
