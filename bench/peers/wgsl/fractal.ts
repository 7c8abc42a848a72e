import type { Shader } from "../../runners/on_wgsl.ts";

export default function fractal({ width, height, limit, cx, cy }: Record<string, number>): Shader {
  const code = `
    @group(0) @binding(0) var<storage, read_write> brightness: array<f32, ${width * height}>;

    @compute @workgroup_size(16, 16)
    fn paint(@builtin(global_invocation_id) id: vec3u) {
      if (id.x >= ${height} || id.y >= ${width}) { return; }
      var z = (vec2f(id.yx) - vec2f(${width / 2}, ${height / 2})) * ${2.2 / height};
      var steps = 0;
      while ((dot(z, z) < 4) & (steps < ${limit})) {
        z = vec2f(z.x * z.x - z.y * z.y, 2 * z.x * z.y) + vec2f(${cx}, ${cy});
        steps++;
      }
      brightness[id.y * ${height} + id.x] = sqrt(f32(steps) / ${limit});
    }`;
  return {
    code,
    buffers: { brightness: width * height },
    dispatches: [["paint", height / 16, width / 16]],
  };
}
