import type { Shader } from "../../runners/on_wgsl.ts";

export default function stencil({ n, rate }: Record<string, number>): Shader {
  const sweep = (name: string, source: string, sink: string) => `
    @compute @workgroup_size(64, 4)
    fn ${name}(@builtin(global_invocation_id) id: vec3u) {
      if (id.x >= N - 2 || id.y >= N - 2) { return; }
      let k = (id.y + 1) * N + id.x + 1;
      let here = ${source}[k];
      let around = ${source}[k - N] + ${source}[k + N] + ${source}[k - 1] + ${source}[k + 1];
      ${sink}[k] = here + ${rate} * (around - 4 * here);
    }`;
  const code = `
    const N = ${n}u;
    @group(0) @binding(0) var<storage, read_write> heat: array<f32, N * N>;
    @group(0) @binding(1) var<storage, read_write> next: array<f32, N * N>;
    ${sweep("there", "heat", "next")}
    ${sweep("back", "next", "heat")}`;
  return {
    code,
    buffers: { heat: n * n, next: n * n },
    dispatches: [["there", (n - 2) / 64, (n - 2) / 4], ["back", (n - 2) / 64, (n - 2) / 4]],
  };
}
