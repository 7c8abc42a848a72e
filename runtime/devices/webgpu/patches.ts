/** Collects small writes, which may be narrower than a word, and applies them in one dispatch. */

import type { Commands } from "./commands.ts";

const SHADER = `
struct Change { word: u32, mask: u32, bits: u32 }
@group(0) @binding(0) var<storage, read> changes: array<Change>;
@group(0) @binding(1) var<storage, read_write> words: array<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= arrayLength(&changes)) { return; }
  let change = changes[id.x];
  words[change.word] = (words[change.word] & ~change.mask) | change.bits;
}`;

const MAX_PENDING = 1 << 18;

/**
 * A part of a memory that fits in one binding. Its buffer may be replaced, so it is looked up late.
 */
export interface Window {
  binding(): GPUBufferBinding;
}

export class Patches {
  readonly #pending = new Map<Window, Map<number, [mask: number, bits: number]>>();
  #pipeline?: GPUComputePipeline;

  constructor(readonly commands: Commands) {}

  write(window: Window, start: number, bytes: Uint8Array): void {
    if (this.#pending.size === 0) this.commands.onWork();
    const words = this.#pending.get(window) ?? new Map();
    this.#pending.set(window, words);
    bytes.forEach((byte, k) => {
      const [word, shift] = [Math.floor((start + k) / 4), (start + k) % 4 * 8];
      const [mask, bits] = words.get(word) ?? [0, 0];
      words.set(word, [mask | 0xff << shift, bits & ~(0xff << shift) | byte << shift]);
    });
    if (words.size >= MAX_PENDING) this.apply();
  }

  /** Must come before any other command, to keep the writes in program order. */
  apply(): void {
    if (this.#pending.size === 0) return;
    const { commands, commands: { gpu } } = this;
    const pipeline = this.#pipeline ??= gpu.createComputePipeline({
      layout: "auto",
      compute: { module: gpu.createShaderModule({ code: SHADER }) },
    });
    for (const [window, words] of this.#pending) {
      const changes = Uint32Array.from([...words].flat(2));
      const buffer = commands.upload(new Uint8Array(changes.buffer), GPUBufferUsage.STORAGE);
      const entries = [{ buffer, size: changes.byteLength }, window.binding()]
        .map((resource, binding) => ({ binding, resource }));
      const pass = commands.encoder.beginComputePass();
      pass.setPipeline(pipeline);
      pass.setBindGroup(
        0,
        gpu.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }),
      );
      pass.dispatchWorkgroups(Math.ceil(words.size / 64));
      pass.end();
      commands.retire(buffer);
    }
    this.#pending.clear();
  }
}
