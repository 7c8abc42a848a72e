// Reads that do not wait for Deno's sleep, and the clock that profiles go by.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { mapsAtOnce } from "../../platform/gpu.ts";
import { lengthOfTick } from "../../runtime/devices/webgpu/timer.ts";
import { start, test } from "../support/backends.ts";
import { withEnv } from "./support.ts";

const WEBGPU = { only: ["webgpu"] };

/** Makes many reads of a counter, and gives how many came before their buffer's promise resolved. */
async function earlyReads(reads) {
  const count = ti.field(ti.i32, []);
  const next = ti.kernel([], ti.i32, () => ++count.value);
  const { prototype, prototype: { getMappedRange } } = GPUBuffer;
  let early = 0;
  prototype.getMappedRange = function (...args) {
    if (this.mapState === "pending") early++;
    return getMappedRange.apply(this, args);
  };
  try {
    for (let k = 1; k <= reads; k++) assert.equal(await next(), k);
  } finally {
    prototype.getMappedRange = getMappedRange;
  }
  return early;
}

test(
  "reads in a row are right, and skip the sleep on a release of Deno that allows it",
  async () => {
    const early = await earlyReads(mapsAtOnce() ? 1000 : 20);
    assert.ok(mapsAtOnce() ? early >= 998 : early === 0, `${early} reads were early`);
  },
  WEBGPU,
);

test("on any other release, every read waits for its promise", async () => {
  const descriptor = Object.getOwnPropertyDescriptor(Deno, "version");
  Object.defineProperty(Deno, "version", { value: { ...Deno.version, deno: "99.0.0" } });
  await start("webgpu").finally(() => Object.defineProperty(Deno, "version", descriptor));
  assert.equal(await earlyReads(20), 0);
}, WEBGPU);

test("so it does when only the standard may be used", async () => {
  await withEnv({ TI_WEBGPU_BASELINE: "1" }, () => start("webgpu"));
  assert.equal(await earlyReads(20), 0);
}, WEBGPU);

test("a read waits for slow work, beside large reads and reads that overlap it", async () => {
  const n = 3_000_000;
  const [large, medium, last] = [
    ti.field(ti.u32, n),
    ti.field(ti.u32, 50_000),
    ti.field(ti.u32, []),
  ];
  const churn = ti.kernel([ti.u32], (seed) => {
    for (const i of large) large[i] = seed + ti.u32(i);
    for (const i of medium) {
      let state = large[60 * i];
      for (let k = 0; k < 500; k++) state = state * 5 + 1;
      medium[i] = state;
    }
    last.value = medium[49_999];
  });
  function churned(state) {
    for (let k = 0; k < 500; k++) state = state * 5 + 1 >>> 0;
    return state;
  }
  const checks = [];
  for (let seed = 0; seed < 24; seed++) {
    churn(seed);
    const expected = churned(seed + 60 * 49_999);
    checks.push(last.get().then((value) => assert.equal(value, expected)));
    if (seed % 2) {
      checks.push(medium.read().then(({ data }) => assert.equal(data.at(-1), expected)));
    }
    if (seed % 5 === 0) {
      checks.push(large.read().then(({ data }) => assert.equal(data.at(-1), seed + n - 1)));
    }
    await (seed % 3 ? checks.at(-1) : undefined);
  }
  await Promise.all(checks);
}, WEBGPU);

test("a loop of reads lets timers run", async () => {
  const one = ti.kernel([], ti.i32, () => 1);
  for (let k = 0; k < 3; k++) await one();
  let [hasRung, reads] = [false, 0];
  setTimeout(() => hasRung = true, 1);
  while (!hasRung && reads < 20_000) reads += await one();
  assert.ok(hasRung);
}, WEBGPU);

test("a loop of reads leaves few promises unsettled", async () => {
  const one = ti.kernel([], ti.i32, () => 1);
  const { prototype, prototype: { mapAsync } } = GPUBuffer;
  let [unsettled, most] = [0, 0];
  prototype.mapAsync = function (...args) {
    most = Math.max(most, ++unsettled);
    return mapAsync.apply(this, args).finally(() => unsettled--);
  };
  try {
    for (let k = 0; k < (mapsAtOnce() ? 5000 : 20); k++) await one();
  } finally {
    prototype.mapAsync = mapAsync;
  }
  assert.ok(most < 200, `${most} promises`);
}, WEBGPU);

/** Three readings of a clock, 50 ms apart, each of which took 0.4 ms. */
const readingsOf = (ticksAt) =>
  [0, 50, 100].map((time) => (
    { ticks: BigInt(Math.round(ticksAt(time + 0.1))), earliest: time, latest: time + 0.4 }
  ));

Deno.test("the length of a device's tick is found from the host's clock", () => {
  assert.equal(lengthOfTick(readingsOf((time) => 7e12 + time * 1e6)), 1e-6);
  for (const nanoseconds of [10, 52.083, 83.333]) {
    const found = lengthOfTick(readingsOf((time) => 5000 + time * 1e6 / nanoseconds));
    assert.ok(Math.abs(found * 1e6 / nanoseconds - 1) < 0.01, `${found} ms`);
  }
});

Deno.test("a clock that stops or jumps has no length of tick", () => {
  assert.equal(lengthOfTick(readingsOf(() => 5)), undefined);
  assert.equal(lengthOfTick(readingsOf((time) => 1e6 * Math.min(time, 60))), undefined);
});
