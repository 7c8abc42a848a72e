// A call that comes from a body after that body has ended gets a warning.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test, warnings } from "../support/backends.ts";
import { scalar } from "./support.ts";

const pause = () => new Promise((resolve) => setTimeout(resolve, 1));

function program() {
  const [x, loss] = [scalar(3), scalar()];
  const add = ti.kernel(() => void (loss.value += x.value ** 2));
  const modes = {
    "ti.tape": (body) => ti.tape(loss, body),
    "ti.forwardMode": (body) => ti.forwardMode([[x, 1]], body),
    "ti.checkGradient": (body) => ti.checkGradient(loss, [x], body),
  };
  return { x, loss, add, modes };
}

const WAITS = { call: ({ add }) => add(), read: ({ x }) => x.get(), timer: pause };

for (const owner of ["ti.tape", "ti.forwardMode", "ti.checkGradient"]) {
  for (const [name, wait] of Object.entries(WAITS)) {
    test(`a call that escapes ${owner} after a ${name} is warned of once`, async () => {
      const parts = program();
      const dropped = [];
      async function simulate() {
        for (let t = 0; t < 3; t++) await wait(parts);
        parts.add();
      }
      const lines = await warnings(async () => {
        await parts.modes[owner](() => void dropped.push(simulate()));
        await Promise.all(dropped);
      });
      const own = lines.filter((line) => line.includes("parts.add();"));
      assert.equal(own.length, 1, lines.join("\n"));
      assert.match(own[0], /escaped_call_test\.ts:\d+:\d+: Warning \(escaped-call\)/);
      assert.ok(own[0].includes(`the body of ${owner}`));
    });
  }
}

test("a call that escapes into the next tape is an error if warnings are", async () => {
  const { x, loss, add } = program();
  const gate = Promise.withResolvers();
  let dropped;
  await ti.tape(loss, () => void (dropped = gate.promise.then(() => add())));
  await ti.tape(loss, async () => {
    gate.resolve();
    await assert.rejects(
      dropped,
      (error) => error instanceof ti.KernelError && /escaped-call/.test(error.message),
    );
    add();
  });
  assert.equal(await x.grad.get(), 6);
}, { warnings: "error" });

test("calls that are awaited, come after, or need no gradient get no warning", async () => {
  const { x, add, modes } = program();
  const simulate = async () => (add(), await x.get(), await pause(), add());
  const custom = ti.customGradient(add, add.grad);
  const lines = await warnings(async () => {
    for (const differentiate of Object.values(modes)) {
      await differentiate(simulate);
      await simulate();
      await differentiate(() => custom()).then(() => add());
      const dropped = [];
      await differentiate(() =>
        void dropped.push(ti.noGradient(() => pause().then(() => x.fill(3))))
      );
      await Promise.all(dropped);
    }
    const unawaited = modes["ti.tape"](() => add());
    await simulate();
    await unawaited;
  });
  assert.deepEqual(lines, []);
  assert.equal(await x.grad.get(), 6);
});
