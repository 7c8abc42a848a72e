/** Keeps all that the passes and the device make of a kernel, so that a warm start runs neither. */

import { Encoding } from "../../ir/encoding.ts";
import type { Kernel } from "../../ir/nodes.ts";
import type { Warning } from "../../ir/warnings.ts";
import { addJson, digest, findJson, hasCache } from "../devices/disk_cache.ts";
import type { Runtime } from "../runtime.ts";
import type { Footprint } from "./footprint.ts";
import { isSourceUnchanged, sourceVersion } from "./source_version.ts";

interface Contents {
  readonly races: readonly Warning[];
  readonly footprint: Footprint;
  /** The program's `stored`. */
  readonly program: object;
}

export class CacheEntry {
  /** The races that were proved in the kernel. They are stored with it, to be warned of again. */
  races: readonly Warning[] = [];

  private constructor(
    private readonly key: string,
    private readonly encoding: Encoding,
    readonly found: Contents | undefined,
  ) {}

  /**
   * Looks up a kernel, unless there is no cache for it. `choices` has whatever else decides what is
   * made of it, besides the runtime's options.
   */
  static async open(
    { device: { programStore }, pipeline }: Runtime,
    kernel: Kernel,
    choices: readonly boolean[] = [],
  ): Promise<CacheEntry | undefined> {
    // Whoever asks for each pass to be checked wants them to run.
    if (!programStore || pipeline.verifyEachPass || !hasCache()) return undefined;
    const version = sourceVersion();
    if (!version) return undefined;
    const encoding = new Encoding([version, programStore.identity, pipeline, choices, kernel]);
    const key = await digest(encoding.bytes);
    const json = await findJson(key);
    return new CacheEntry(key, encoding, json ? encoding.parse(json) as Contents : undefined);
  }

  async store(footprint: Footprint, program: object): Promise<void> {
    const contents: Contents = { races: this.races, footprint, program };
    if (isSourceUnchanged()) await addJson(this.key, this.encoding.stringify(contents));
  }
}
