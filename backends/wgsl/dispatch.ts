/** How the iterations of a parallel loop are spread over workgroups. */

import { sliceForExtents } from "../../ir/analysis/extents.ts";
import { Builder } from "../../ir/builder.ts";
import type { Buffer, Plane } from "../../ir/layout.ts";
import type { Parallel, Serial } from "../../ir/nodes.ts";
import { countsAgainstLimit } from "../../ir/passes/detect_cut_loops.ts";
import { constant } from "../../ir/values.ts";
import { statementsIn } from "../../ir/walk.ts";

export const WORKGROUP_SIZE = 128;
/** Workgroups go in rows of this many, as one dimension holds at most 65,535. */
export const GROUPS_PER_ROW = 32768;

/** A sum or a private copy gives each thread several iterations, to pay for combining their results. */
export function iterationsPerThread(loop: Parallel): number {
  const combines = loop.accumulators.length > 0 || loop.privates.length > 0;
  if (!combines || statementsIn(loop.body).some(countsAgainstLimit)) return 1;
  const [extent] = loop.extents;
  return extent.op === "constant" && extent.value >= 2 ** 20 ? 96 : 32;
}

/** The workgroups to dispatch, in x and y, for `count` iterations. */
export function workgroupsFor(count: number, perThread: number): [number, number] {
  const groups = Math.ceil(count / (WORKGROUP_SIZE * perThread));
  return [Math.min(groups, GROUPS_PER_ROW), Math.ceil(groups / GROUPS_PER_ROW)];
}

/** Holds the three numbers of an indirect dispatch. */
export const DISPATCH: Buffer = { name: "dispatch", role: "dispatch" };
const COUNTS: Plane = { name: "groups", type: "u32", buffer: DISPATCH, offsets: [], axes: [] };

/** `workgroupsFor` as a task, for a loop whose size only the device knows. */
export function sizingTask(loop: Parallel): Serial {
  const b = new Builder(loop.at);
  const body = b.collect(() => {
    b.splice(sliceForExtents(loop).prologue);
    const perGroup = WORKGROUP_SIZE * iterationsPerThread(loop);
    const groups = b.op("div", b.op("add", b.cast(loop.extents[0], "u32"), perGroup - 1), perGroup);
    const rows = b.op("div", b.op("add", groups, GROUPS_PER_ROW - 1), GROUPS_PER_ROW);
    [b.op("min", groups, GROUPS_PER_ROW), rows, constant("u32", 1)].forEach((count, axis) => {
      b.store({ plane: COUNTS, indices: [constant("i32", axis)] }, count);
    });
  });
  return { op: "serial", at: loop.at, body };
}
