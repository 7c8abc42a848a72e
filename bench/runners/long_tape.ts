/** Prints a tape's costs on `cpu` as JSON. Arguments: its name, checkpoints or not, and samples. */

import * as ti from "../../mod.ts";
import { LONG_TAPES } from "../titano/long_tapes.ts";

const [SHORT, LONG] = [1000, 10_000];
const [name, checkpoint, samples] = Deno.args;
await ti.init({ arch: "cpu" });

/** The harness exposes `gc`. */
async function residentBytes(): Promise<number> {
  Reflect.get(globalThis, "gc")();
  await new Promise((resolve) => setTimeout(resolve, 100));
  return Deno.memoryUsage().rss;
}

/** Runs the tape once, which compiles it, and checks it against forward mode, which saves nothing. */
async function prepare(steps: number) {
  const { input, loss, run } = LONG_TAPES[name](steps);
  const tape = () => ti.tape(loss, run, { checkpoint: checkpoint === "true" });
  input.set(1);
  await ti.forwardMode([[input, 1]], run);
  await tape();
  const [found, expected] = [await input.grad.get(), await loss.dual.get()];
  if (!(Math.abs(found - expected) <= 0.01 * Math.abs(expected))) {
    throw new Error(`The tape gives ${found}, and forward mode ${expected}.`);
  }
  return { tape, cost: { steps, seconds: Infinity, bytes: await residentBytes() } };
}

const both = [await prepare(SHORT), await prepare(LONG)];
for (let sample = 0; sample < Number(samples); sample++) {
  for (const { tape, cost } of both) {
    // Every sample has as many steps, and so is as likely to be disturbed.
    const [repeats, start] = [LONG / cost.steps, performance.now()];
    for (let k = 0; k < repeats; k++) await tape();
    await ti.sync();
    cost.seconds = Math.min(cost.seconds, (performance.now() - start) / 1000 / repeats);
  }
}
console.log(JSON.stringify(both.map(({ cost }) => cost)));
