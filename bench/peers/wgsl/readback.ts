import type { Shader } from "../../runners/on_wgsl.ts";

export default function readback(): Shader {
  const code = `
    @group(0) @binding(0) var<storage, read_write> counter: i32;

    @compute @workgroup_size(1)
    fn tick() {
      counter += 1;
    }`;
  return { code, buffers: { counter: 1 }, dispatches: [["tick", 1]] };
}
