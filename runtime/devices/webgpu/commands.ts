/** Gathers dispatches and copies into few submits. */

import { openErrorScopes } from "./error_scopes.ts";

const ARGUMENT_BYTES = 1 << 20;
const ARGUMENT_ALIGNMENT = 256;
const DISPATCHES_PER_SUBMIT = 512;

export interface Dispatch {
  readonly pipeline: GPUComputePipeline;
  readonly bindGroup: GPUBindGroup;
  /** Workgroups in x and y, or the buffer that holds their numbers. */
  readonly size: readonly [number, number] | GPUBuffer;
}

export class Commands {
  /** Holds the arguments of every launch in a batch, each at its own dynamic offset. */
  readonly arguments: GPUBuffer;
  readonly #staged = new Uint8Array(ARGUMENT_BYTES);
  #stagedBytes = 0;
  #encoder?: GPUCommandEncoder;
  #pass?: GPUComputePassEncoder;
  #dispatches = 0;
  #retired: GPUBuffer[] = [];
  #validationErrors: Promise<GPUError | undefined>[] = [];

  /** `onWork` is called when a batch starts, and `onSubmit` when it has been submitted. */
  constructor(readonly gpu: GPUDevice, readonly onWork: () => void, readonly onSubmit: () => void) {
    this.arguments = gpu.createBuffer({
      size: ARGUMENT_BYTES,
      usage: GPUBufferUsage.UNIFORM | GPUBufferUsage.COPY_DST,
    });
  }

  /** The encoder, for a command other than a dispatch. This ends any open compute pass. */
  get encoder(): GPUCommandEncoder {
    this.#pass?.end();
    this.#pass = undefined;
    if (!this.#encoder) this.onWork();
    return this.#encoder ??= this.gpu.createCommandEncoder();
  }

  /** Runs the dispatches of one launch. `slots` is as long as their uniform binding. */
  launch(slots: Uint8Array, dispatches: readonly Dispatch[]): void {
    const isFull = this.#stagedBytes + slots.length > ARGUMENT_BYTES ||
      this.#dispatches >= DISPATCHES_PER_SUBMIT;
    if (isFull) this.submit();
    const offsets = [this.#stagedBytes];
    this.#staged.set(slots, this.#stagedBytes);
    this.#stagedBytes += Math.ceil(slots.length / ARGUMENT_ALIGNMENT) * ARGUMENT_ALIGNMENT;
    const pass = this.#pass ??= this.encoder.beginComputePass();
    for (const { pipeline, bindGroup, size } of dispatches) {
      if ("length" in size && size[0] === 0) continue;
      pass.setPipeline(pipeline);
      pass.setBindGroup(0, bindGroup, offsets);
      if ("length" in size) pass.dispatchWorkgroups(size[0], size[1]);
      else pass.dispatchWorkgroupsIndirect(size, 0);
    }
    this.#dispatches += dispatches.length;
  }

  /** A new buffer with these bytes, to `retire` after use. */
  upload(given: Uint8Array, usage: number): GPUBuffer {
    // WebIDL refuses memory that can change its size.
    const { resizable, growable } = given.buffer as ArrayBuffer & { growable?: boolean };
    const bytes = resizable || growable ? given.slice() : given;
    const size = Math.max(8, Math.ceil(bytes.length / 8) * 8);
    // `mappedAtCreation` would throw on a lost device, and our callers must go on to clean up.
    const buffer = this.gpu.createBuffer({ size, usage: usage | GPUBufferUsage.COPY_DST });
    const whole = bytes.length - bytes.length % 4;
    const { queue } = this.gpu;
    if (whole > 0) queue.writeBuffer(buffer, 0, bytes.subarray(0, whole) as BufferSource);
    if (whole < bytes.length) {
      queue.writeBuffer(
        buffer,
        whole,
        Uint8Array.from({ length: 4 }, (_, k) => bytes[whole + k] ?? 0),
      );
    }
    return buffer;
  }

  /** Destroys a buffer once the commands that use it have been submitted. */
  retire(buffer: GPUBuffer): void {
    if (!this.#encoder) return buffer.destroy();
    this.#retired.push(buffer);
    const heldBytes = this.#retired.reduce((sum, { size }) => sum + size, 0);
    if (heldBytes > 64 << 20 || this.#retired.length > 256) this.submit();
  }

  /**
   * The error of any batch that failed validation since the last call. No part of such a batch has
   * run.
   */
  async takeValidationError(): Promise<GPUError | undefined> {
    return (await Promise.all(this.#validationErrors.splice(0))).find(Boolean);
  }

  submit(): void {
    if (!this.#encoder) return;
    const { queue } = this.gpu;
    if (this.#stagedBytes > 0) {
      queue.writeBuffer(this.arguments, 0, this.#staged, 0, this.#stagedBytes);
    }
    const close = openErrorScopes(this.gpu, ["validation"]);
    queue.submit([this.encoder.finish()]);
    this.#validationErrors.push(close());
    this.#encoder = undefined;
    this.#stagedBytes = this.#dispatches = 0;
    for (const buffer of this.#retired.splice(0)) buffer.destroy();
    this.onSubmit();
  }
}
