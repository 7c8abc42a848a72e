/**
 * Times work on the device. WebGPU's timestamps should be nanoseconds, but Deno gives the device's
 * own ticks, so their length is measured against the host's clock.
 *
 * @module
 */

import type { DeviceHost } from "../device.ts";
import { viewAs } from "../views.ts";
import type { Commands } from "./commands.ts";
import type { Readback } from "./readback.ts";

const NANOSECOND = 1e-6;
/** The milliseconds between two readings of the clocks. */
const SPAN = 50;
/** A browser rounds both clocks, by up to this many milliseconds. */
const ROUNDING = 0.2;

/** A timestamp that the device took between two times on the host, which are in milliseconds. */
export interface Reading {
  readonly ticks: bigint;
  readonly earliest: number;
  readonly latest: number;
}

/** The milliseconds of a tick, or `undefined` if no one length fits all the readings. */
export function lengthOfTick(readings: readonly Reading[]): number | undefined {
  const spans = readings.flatMap((first, k) =>
    readings.slice(k + 1).map((last) => ({ first, last, ticks: Number(last.ticks - first.ticks) }))
  );
  if (spans.some(({ ticks }) => ticks <= 0)) return undefined;
  const shortest = Math.max(
    ...spans.map(({ first, last, ticks }) => (last.earliest - first.latest - ROUNDING) / ticks),
  );
  const longest = Math.min(
    ...spans.map(({ first, last, ticks }) => (last.latest - first.earliest + ROUNDING) / ticks),
  );
  if (shortest > longest) return undefined;
  return shortest <= NANOSECOND && NANOSECOND <= longest ? NANOSECOND : (shortest + longest) / 2;
}

export class Timer {
  #tick?: Promise<number>;

  constructor(
    readonly commands: Commands,
    readonly readback: Readback,
    readonly host: DeviceHost,
  ) {}

  /** Gives what `launch` does, and the milliseconds that the device spent on it. */
  time<T>(launch: () => T): [T, Promise<number>] {
    const [outcome, stamps] = this.#stampAround(launch);
    if (!this.#tick) {
      this.host.hold(this.#tick = stamps.then(() => this.#calibrate()).catch(() => NaN));
    }
    const milliseconds = Promise.all([stamps, this.#tick])
      .then(([[start, end], tick]) => Number(end - start) * tick);
    return [outcome, milliseconds.catch(() => NaN)];
  }

  /** No launch starts meanwhile, so the device takes each timestamp at once. */
  async #calibrate(): Promise<number> {
    const readings: Reading[] = [];
    for (const pause of [0, SPAN, SPAN]) {
      await new Promise((resolve) => setTimeout(resolve, pause));
      const earliest = performance.now();
      const [ticks] = await this.#stampAround(() => {})[1];
      readings.push({ ticks, earliest, latest: performance.now() });
    }
    const tick = lengthOfTick(readings);
    if (tick !== undefined) return tick;
    console.warn(
      "This WebGPU device's clock does not keep step with the host's, so its profile is in " +
        "millions of its own ticks, and not in milliseconds.",
    );
    return NANOSECOND;
  }

  #stampAround<T>(work: () => T): [T, Promise<bigint[]>] {
    const { commands, commands: { gpu }, readback } = this;
    const querySet = gpu.createQuerySet({ type: "timestamp", count: 2 });
    const usage = GPUBufferUsage.QUERY_RESOLVE | GPUBufferUsage.COPY_SRC;
    const stamps = gpu.createBuffer({ size: 16, usage });
    const stamp = (when: Omit<GPUComputePassTimestampWrites, "querySet">): void =>
      commands.encoder.beginComputePass({ timestampWrites: { querySet, ...when } }).end();
    stamp({ endOfPassWriteIndex: 0 });
    const outcome = work();
    stamp({ beginningOfPassWriteIndex: 1 });
    commands.encoder.resolveQuerySet(querySet, 0, 2, stamps, 0);
    const take = readback.copy(stamps, 0, 16);
    commands.retire(stamps);
    const ticks = readback.poll().then(() => [...viewAs(take(), "u64") as BigUint64Array]);
    return [outcome, ticks.finally(() => querySet.destroy())];
  }
}
