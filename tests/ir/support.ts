// Makes IR to look at: by hand, or by lowering a small kernel.

import assert from "node:assert/strict";
import { Builder } from "../../ir/builder.ts";
import { toTarget } from "../../ir/pipeline.ts";
import { tasksOf } from "../../ir/walk.ts";
import * as ti from "../../mod.ts";
import { observers } from "../../runtime/kernels/observers.ts";

export const at = { source: { name: "test", text: "" }, offset: 0 };

/** A row of 8 cells. */
export function plane(name, type) {
  const axes = [{ start: 0, digits: [{ extent: 8, stride: 1 }] }];
  return { name, type, buffer: { name, role: "field" }, offsets: [], axes };
}

/** The kernel that `build(builder)` writes. */
export function handMade(build, stage = "lowered", args = []) {
  const builder = new Builder(at);
  return { at, name: "made", stage, arguments: args, body: builder.collect(() => build(builder)) };
}

await ti.init({ arch: "js" });

/** A kernel at stage `tasks`, as its call with `values` compiles it. */
export async function lowered(kernel, ...values) {
  let tasks;
  const observer = { compiled: (compiled) => Promise.resolve(void (tasks = compiled.tasks)) };
  observers.add(observer);
  await kernel(...values).finally(() => observers.delete(observer));
  return tasks;
}

export function forTarget(kernel, target, without = []) {
  return toTarget(kernel, target, {
    debug: false,
    verifyEachPass: true,
    disabled: new Set(without),
  });
}

export const loopOf = (kernel) => tasksOf(kernel).find(({ op }) => op === "parallel");

/** Checks `decide` on each `[make, body, wanted]`, where `make(body)` gives a kernel. */
export async function checkEach(decide, cases) {
  for (const [k, [make, body, wanted]] of cases.entries()) {
    assert.deepEqual(decide(await make(body)), wanted, `case ${k}: ${body}`);
  }
}
