// The examples that learn.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import * as ti from "../../mod.ts";
import { succeed } from "../support/c_programs.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { temporaryFolder } from "../runtime/support.ts";
import { distance, mean, meanVector, testExample } from "./support.ts";

testExample("curve_fit.ts", "the network finds the curve under the noise", async (fit) => {
  fit.start();
  await fit.learn(200);
  const [neurons, samples] = [await fit.neurons.toArray(), await fit.samples.toArray()];
  const predict = (x) => neurons.reduce((sum, [a, b, c]) => sum + a * Math.tanh(b * (x - c)), 0);
  const error = mean(samples.map(([x, y]) => (predict(x) - y) ** 2));
  assertClose(await fit.loss.get() / error, 1, 0.01);
  const offBy = Math.sqrt(mean(samples.map(([x]) => (predict(x) - fit.truth(x)) ** 2)));
  assert.ok(offBy < 0.02, `the curve is off by ${offBy}, with noise of 0.05`);
});

testExample("throw.ts", "descent lands the blob on the target", async (game) => {
  const { fly, descend, launch, loss, position, steps, target } = game;
  assert.ok(steps >= 512);
  // Near the end of the search. The script's test makes all of it.
  launch.set([0.77, -1.146]);
  const misses = [];
  for (let round = 0; round < 2; round++) {
    await ti.tape(loss, () => fly(), { checkpoint: round === 0 });
    const centre = meanVector(await position.toArray());
    misses.push(distance(centre, [...target]));
    // The floor is smooth, so the centre moves sideways at the speed of the launch.
    const slope = 2 * (centre[0] - target.x) * steps * 1.5e-3;
    if (round === 0) assertClose((await launch.grad.get()).x / slope, 1, 0.02);
    descend();
  }
  assert.ok(misses.at(-1) < Math.min(0.003, 0.6 * misses[0]), `it missed by ${misses}`);
});

for (const [file, goal] of [["curve_fit.ts", 0.003], ["throw.ts", 1e-5]]) {
  test(`${file} prints a loss that falls, draws, and ends by itself`, async (backend) => {
    using folder = temporaryFolder();
    const script = fileURLToPath(new URL(`../../examples/${file}`, import.meta.url));
    const picture = folder.file("last.png");
    const env = { TI_ARCH: backend, TI_OUT: picture, TI_FRAMES: "100000", TI_VERIFY: "0" };
    const printed = await succeed([Deno.execPath(), "run", "-A", script], { env });
    const losses = [...printed.matchAll(/loss (\S+)/g)].map(([, number]) => Number(number));
    assert.ok(losses[0] > 0.1 && losses.at(-1) < goal, printed);
    assert.ok(new Set((await ti.imread(picture)).data).size > 20, "the picture is blank");
  }, { only: ["cpu"] });
}
