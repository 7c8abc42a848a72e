/**
 * Privatisation for a software WebGPU adapter. Each of its cores runs a contiguous range of
 * workgroups, and a scatter spends most of its time waiting for cache lines that they share. So each
 * range adds to a replica of its own, and a later task adds the replicas to the fields. Planes of one
 * shape are interleaved in a replica, so that an iteration touches fewer lines.
 *
 * Replicas are still updated atomically, so only speed depends on how the adapter shares out work.
 *
 * @module
 */

import { isVisible } from "../effects.ts";
import { type Buffer, extentOf, fixed, type Plane } from "../layout.ts";
import type { Block, Kernel, Parallel, Statement, Value } from "../nodes.ts";
import { Rewriter } from "../rewriter.ts";
import { constant } from "../values.ts";
import { isLoop, statementsIn, tasksOf } from "../walk.ts";
import { sumsIn } from "./add_partial_sums.ts";

const CELLS = 2 ** 22;
/** It is all zeros between loops. */
const REPLICAS: Buffer = { name: "replicas", role: "replicas", byteLength: 4 * CELLS };
/** The cells of a cache line, at which each replica starts. */
const LINE = 16;
/** The additions that pay for a merge: in all, and for each cell of the replicas. */
const [FEWEST_ADDITIONS, ADDITIONS_PER_CELL] = [2 ** 16, 1.5];
/** A scatter with this many additions for each cell is left to `addPartialSums`. */
const LONG_SUM = 32;

/** For each plane, one with a further axis in front, which picks the replica. */
type Replicas = ReadonlyMap<Plane, Plane>;

export function replicateScatters(kernel: Kernel, cores: number): Kernel {
  const body: Statement[] = [];
  // No two loops share cells, as a merge may be fused with the next scatter.
  let used = 0;
  for (const task of tasksOf(kernel)) {
    const groups = (task.op === "parallel" ? candidatesIn(task, cores) : []).flatMap((planes) => {
      const [start, cells] = [used, cores * replicaSize(planes)];
      if (start + cells > CELLS) return [];
      used += cells;
      return [layOut(planes, cores, start)];
    });
    if (task.op !== "parallel" || groups.length === 0) {
      body.push(task);
      continue;
    }
    const all = new Map(groups.flatMap((group) => [...group]));
    // The task before often clears the fields. Once it follows the scatter, it fuses with the merge.
    const clears = body.length > 0 && onlyStoresTo(all, body.at(-1)!) ? body.splice(-1) : [];
    const merges = groups.flatMap((group) => merge(kernel, task, group, cores));
    body.push(...redirect(kernel, task, all, cores), ...clears, ...merges);
  }
  return { ...kernel, body };
}

const shapeOf = ({ axes }: Plane): number[] => axes.map((axis) => fixed(extentOf(axis)));

const countsOf = ({ extents }: Parallel): number[] =>
  extents.map((extent) => extent.op === "constant" ? Number(extent.value) : NaN);

const replicaSize = (planes: readonly Plane[]): number =>
  Math.ceil(planes.length * fixed(shapeOf(planes[0])) / LINE + 1) * LINE;

/** The planes that are worth replicating, grouped by shape. */
function candidatesIn(loop: Parallel, cores: number): Plane[][] {
  const iterations = fixed(countsOf(loop));
  const isFromData = dataDependenceTest();
  const inLoops = new Set(statementsIn(statementsIn(loop.body).filter(isLoop)));
  const planes = sumsIn(loop).filter(({ plane, updates, extents }) => {
    const additions = iterations * updates.length;
    const pays = additions >= FEWEST_ADDITIONS &&
      additions >= ADDITIONS_PER_CELL * cores * fixed(shapeOf(plane)) &&
      updates.some(({ access }) => access.indices.some(isFromData));
    const mayBeLong = additions >= LONG_SUM * fixed(extents) || updates.some((s) => inLoops.has(s));
    return plane.type === "f32" && plane.buffer.role === "field" && pays && !mayBeLong;
  }).map(({ plane }) => plane);
  return [...Map.groupBy(planes, (plane) => shapeOf(plane).join()).values()];
}

/** Indices that follow from the counters alone mostly keep each core to cells of its own. */
function dataDependenceTest(): (value: Value) => boolean {
  const answers = new Map<Value, boolean>();
  return function isFromData(value: Value): boolean {
    if (value.op !== "operation") return value.op === "load" || value.op === "get";
    if (!answers.has(value)) answers.set(value, value.operands.some(isFromData));
    return answers.get(value)!;
  };
}

function layOut(planes: readonly Plane[], cores: number, first: number): Replicas {
  const shape = shapeOf(planes[0]);
  const digits = shape.map((extent, k) => (
    { extent, stride: planes.length * fixed(shape.slice(k + 1)) }
  ));
  return new Map(planes.map((plane, k) => {
    const axes = [
      { start: 0, digits: [{ extent: cores, stride: replicaSize(planes) }] },
      ...plane.axes.map(({ start }, axis) => ({ start, digits: [digits[axis]] })),
    ];
    const name = `${plane.name}_replicas`;
    return [plane, { name, type: "f32", buffer: REPLICAS, offsets: [first + k], axes }];
  }));
}

const onlyStoresTo = (planes: Replicas, task: Statement): boolean =>
  statementsIn([task]).every((s) =>
    "access" in s ? s.op === "store" && planes.has(s.access.plane) : !isVisible(s)
  );

function redirect(kernel: Kernel, loop: Parallel, replicas: Replicas, cores: number): Block {
  const share = Math.ceil(countsOf(loop)[0] / cores);
  return new Rewriter(kernel, (s, r) => {
    const plane = s.op === "atomic" && replicas.get(s.access.plane);
    if (!plane) return r.copy(s);
    const replica = r.op("div", r.value(loop.counters[0]), share);
    const indices = [replica, ...r.values(s.access.indices)];
    return r.atomic("add", { plane, indices }, r.value(s.value));
  }).block([loop]);
}

/** The task that adds replicas of one shape to their planes, and clears them. */
function merge(kernel: Kernel, { at }: Parallel, replicas: Replicas, cores: number): Block {
  const r = new Rewriter(kernel);
  r.at = at;
  const isNonzero = (value: Value): Value => r.op("ne", r.bitcast(value, "u32"), 0);

  function mergeCell(plane: Plane, indices: Value[]): void {
    const total = Array.from({ length: cores }, (_, core) => {
      const cell = { plane: replicas.get(plane)!, indices: [constant("i32", core), ...indices] };
      const part = r.load(cell);
      r.if(isNonzero(part), () => r.store(cell, constant("f32", 0)));
      return part;
    }).reduce((sum, part) => r.op("add", sum, part));
    // Adding 0 would change a cell that holds -0, or a subnormal that the driver flushes.
    const old = r.load({ plane, indices });
    r.store({ plane, indices }, r.select(isNonzero(total), r.op("add", old, total), old));
  }

  const planes = [...replicas.keys()];
  const extents = shapeOf(planes[0]).map((extent) => constant("i32", extent));
  return r.collect(() =>
    r.parallel(extents, (position) => {
      for (const plane of planes) {
        mergeCell(plane, plane.axes.map(({ start }, k) => r.op("add", position[k], start)));
      }
    })
  );
}
