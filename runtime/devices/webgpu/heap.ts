/**
 * Packs fields into a few GPU buffers, so that a shader can reach any number of them through the
 * few bindings that it has.
 *
 * @module
 */

import type { Commands } from "./commands.ts";

/** Where a binding may start. */
const ALIGNMENT = 256;
const SMALLEST_PAGE = 1 << 20;

export function storageUsage(): number {
  return GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_SRC | GPUBufferUsage.COPY_DST;
}

export interface Page {
  /** Replaced by a larger one as the page fills. */
  buffer: GPUBuffer;
}

export interface Block {
  readonly page: Page;
  readonly offset: number;
  readonly size: number;
}

export class Heap {
  /** Changes whenever a page's buffer is replaced, which outdates bind groups. */
  generation = 0;
  /** The blocks in use on each page, by offset. */
  readonly #pages = new Map<Page, Block[]>();

  constructor(readonly commands: Commands, readonly pageBytes: number) {}

  /** `byteLength` is at most `pageBytes`. */
  allocate(byteLength: number): Block {
    const size = Math.ceil(byteLength / ALIGNMENT) * ALIGNMENT;
    for (const [page, blocks] of this.#pages) {
      const ends = [0, ...blocks.map((block) => block.offset + block.size)];
      const index = ends.findIndex((end, k) => end + size <= (blocks[k]?.offset ?? this.pageBytes));
      if (index < 0) continue;
      const block = { page, offset: ends[index], size };
      blocks.splice(index, 0, block);
      this.#growPage(page, block.offset + size);
      this.commands.encoder.clearBuffer(page.buffer, block.offset, size);
      return block;
    }
    const block = { page: { buffer: this.#buffer(size) }, offset: 0, size };
    this.#pages.set(block.page, [block]);
    return block;
  }

  free(block: Block): void {
    const { page } = block;
    const blocks = this.#pages.get(page)!;
    blocks.splice(blocks.indexOf(block), 1);
    if (blocks.length > 0 || this.#pages.size === 1 && page.buffer.size === SMALLEST_PAGE) return;
    this.#pages.delete(page);
    this.commands.retire(page.buffer);
  }

  #growPage(page: Page, end: number): void {
    const old = page.buffer;
    if (end <= old.size) return;
    page.buffer = this.#buffer(end);
    this.generation++;
    this.commands.encoder.copyBufferToBuffer(old, 0, page.buffer, 0, old.size);
    this.commands.retire(old);
  }

  #buffer(atLeast: number): GPUBuffer {
    const size = Math.max(SMALLEST_PAGE, 2 ** Math.ceil(Math.log2(atLeast)));
    return this.commands.gpu.createBuffer({ size, usage: storageUsage() });
  }
}
