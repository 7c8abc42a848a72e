/** Every pass, in order. */

import type { Kernel } from "./nodes.ts";
import { isDisabled, type Optimisation } from "./optimisations.ts";
import { CLEAN_UP, cleanUp, type PipelineOptions, run } from "./pass_manager.ts";
import { addPartialSums } from "./passes/add_partial_sums.ts";
import { batchAccesses } from "./passes/batch_accesses.ts";
import { carryStores } from "./passes/carry_stores.ts";
import { checkIndices } from "./passes/check_indices.ts";
import { coalesceLoads } from "./passes/coalesce_loads.ts";
import { collapseAxes } from "./passes/collapse_axes.ts";
import { countLoops } from "./passes/count_loops.ts";
import { detectCutLoops } from "./passes/detect_cut_loops.ts";
import { divideByInvariants } from "./passes/divide_by_invariants.ts";
import { dropCustomJvps } from "./passes/drop_custom_jvps.ts";
import { eliminateRangeChecks } from "./passes/eliminate_range_checks.ts";
import { expandAtomics } from "./passes/expand_atomics.ts";
import { expandMaths } from "./passes/expand_maths.ts";
import { flattenAccesses } from "./passes/flatten_accesses.ts";
import {
  dropBarriers,
  insertBarriers,
  lowerBarriers,
  protectMinMaxReductions,
} from "./passes/float_barriers.ts";
import { fuseLoops } from "./passes/fuse_loops.ts";
import { gatherStencils } from "./passes/gather_stencils.ts";
import { hoistArithmetic } from "./passes/hoist_arithmetic.ts";
import { hoistInvariants } from "./passes/hoist_invariants.ts";
import { lowerReports } from "./passes/lower_reports.ts";
import { makeUpdatesAtomic } from "./passes/make_updates_atomic.ts";
import { keepMarks, markHarmfulRaces, markRaces } from "./passes/mark_races.ts";
import { packGathers } from "./passes/pack_gathers.ts";
import { packWords } from "./passes/pack_words.ts";
import { poolTables } from "./passes/pool_tables.ts";
import { promoteCells } from "./passes/promote_cells.ts";
import { removeDeadCode } from "./passes/remove_dead_code.ts";
import { reorderLoops } from "./passes/reorder_loops.ts";
import { replicateScatters } from "./passes/replicate_scatters.ts";
import { rerollLoops } from "./passes/reroll_loops.ts";
import { resolveAtomics } from "./passes/resolve_atomics.ts";
import { numberValues } from "./passes/simplify.ts";
import { speculateOnEdges } from "./passes/speculate_on_edges.ts";
import { spillArrays } from "./passes/spill_arrays.ts";
import { splitInductionVariables } from "./passes/split_induction_variables.ts";
import { splitTasks } from "./passes/split_tasks.ts";
import { tileProducts } from "./passes/tile_products.ts";
import { unrollAndJam } from "./passes/unroll_and_jam.ts";
import { unrollGathers, unrollLoops } from "./passes/unroll_loops.ts";
import { unrollForQuads, unrollOwnRows } from "./passes/unroll_rows.ts";
import { useWorkgroupMemory } from "./passes/use_workgroup_memory.ts";
import { versionLoops } from "./passes/version_loops.ts";
import { widenNarrowTypes } from "./passes/widen_narrow_types.ts";
import type { Target } from "./target.ts";
import { chooseInnerLoops } from "./vectorise/inner_loops.ts";
import type { VectorOptions } from "./vectorise/plan.ts";
import { vectorise } from "./vectorise/vectorise.ts";
import { verify } from "./verify.ts";

export type { PipelineOptions };

/**
 * From lowered IR to tasks. The result is the same for every back end. If it `isDifferentiated`,
 * a loop whose updates have a derivative only in a known order becomes serial.
 */
export function toTasks(
  kernel: Kernel,
  options: PipelineOptions,
  isDifferentiated: boolean = false,
): Kernel {
  const updates = { debug: options.debug, isDifferentiated };
  return run(kernel, options, [
    ["lowering", (lowered) => lowered],
    ["reroll", rerollLoops],
    ["split", splitTasks],
    // Updates cannot be found without these two, so no switch leaves them out.
    ["number values", numberValues],
    // Value numbering has turned each `s += item` into a link of a chain, which can be rerolled.
    ["reroll", rerollLoops],
    ["dead code", removeDeadCode],
    ["mark races", markRaces],
    ["updates", (k) => makeUpdatesAtomic(k, updates)],
    ["mark races", markHarmfulRaces],
    ["unroll-short-loops", unrollLoops],
    ...CLEAN_UP,
    ["barriers", protectMinMaxReductions],
  ]);
}

/** From tasks to what a back end prints statement by statement. */
export function toTarget(kernel: Kernel, target: Target, options: PipelineOptions): Kernel {
  const flat = [reshapeLoops, optimiseIterations, lowerForTarget, optimiseFlatLoops]
    .reduce((soFar, stage) => stage(soFar, target, options), kernel);
  verify(flat, "the last pass");
  return flat;
}

/** Decides which loops there are, and along which axes they are parallel. */
export function reshapeLoops(kernel: Kernel, target: Target, options: PipelineOptions): Kernel {
  const { threads, hasLanes, replicas } = target;
  return run(kernel, options, [
    ["drop custom JVPs", dropCustomJvps],
    ["check indices", options.debug && checkIndices],
    ["clear marks", keepMarks],
    ["workgroup memory", target.hasWorkgroups && useWorkgroupMemory],
    ["privatise", replicas !== undefined && ((k) => replicateScatters(k, replicas))],
    ["fuse", (k) => fuseLoops(k, target.cutsLoops)],
    ["reorder-loops", hasLanes && reorderLoops],
    ["unroll-gathers", hasLanes && unrollGathers],
    ["hoist", hoistInvariants],
    ["count-loops", hasLanes && withCleanUp(countLoops, options)],
    ["gather-stencils", threads && gatherStencils],
  ]);
}

/** Works within each loop, while its accesses still have an index for each axis. */
function optimiseIterations(kernel: Kernel, target: Target, options: PipelineOptions): Kernel {
  const { threads, hasLanes, summation, reassociates = false } = target;
  const privatisation = isOn(options, "privatise") ? target.privatisation : undefined;
  return run(kernel, options, [
    ["partial sums", summation && ((k) => addPartialSums(k, summation))],
    ["resolve atomics", (k) => resolveAtomics(k, threads, privatisation)],
    ["promote-cells", withCleanUp(promoteCells, options)],
    ["carry-stores", hasLanes && carryStores],
    [
      "inner-lanes",
      hasLanes && isOn(options, "vectorise") && ((k) => chooseInnerLoops(k, reassociates)),
    ],
    ["tile", hasLanes && tileProducts],
    ["pack-gathers", hasLanes && packGathers],
    ["unroll-rows", hasLanes && unrollOwnRows],
    ["unroll-rows", target.coalescing?.isAligned && unrollForQuads],
    ["unroll-and-jam", hasLanes && unrollAndJam],
    ["speculate-edges", hasLanes && speculateOnEdges],
    ["split-induction", hasLanes && splitInductionVariables],
  ]);
}

/** Leaves only the accesses, types and operators that the target has. */
function lowerForTarget(kernel: Kernel, target: Target, options: PipelineOptions): Kernel {
  const { longestArray, wordOf } = target;
  const barriers = target.reordersFloats
    ? (k: Kernel) => lowerBarriers(insertBarriers(k))
    : dropBarriers;
  return run(kernel, options, [
    ["pool tables", target.poolsTables && poolTables],
    ["flatten", flattenAccesses],
    ...CLEAN_UP,
    ["collapse", (k) => collapseAxes(k, target.axesToCollapse)],
    ["reroll", target.batchesAccesses && ((k) => batchAccesses(k, longestArray ?? Infinity))],
    ["expand atomics", (k) => expandAtomics(k, target.hasAtomic)],
    ["widen", widenNarrowTypes],
    ["spill arrays", longestArray !== undefined && ((k) => spillArrays(k, longestArray))],
    ["maths", (k) => expandMaths(k, target.supportFor)],
    ["barriers", kernel.hasStrictFloats && barriers],
    ["pack", wordOf && ((k) => packWords(k, wordOf))],
    ...CLEAN_UP,
  ]);
}

function optimiseFlatLoops(kernel: Kernel, target: Target, options: PipelineOptions): Kernel {
  const { hasLanes, coalescing } = target;
  const refinements: VectorOptions = {
    isWide: isOn(options, "wide-vectors") && !target.hasOnlyNarrowVectors,
    interleaves: isOn(options, "interleave"),
    overlapsTails: isOn(options, "overlap-tails"),
    prefetches: isOn(options, "prefetch"),
    delaysStores: isOn(options, "delay-stores"),
    streams: isOn(options, "stream-stores"),
    reassociates: Boolean(target.reassociates),
    largestBody: target.largestVectorBody,
  };
  return run(kernel, options, [
    ["version-loops", hasLanes && withCleanUp(versionLoops, options)],
    ["range-checks", hasLanes && withCleanUp(eliminateRangeChecks, options)],
    ["detect cut loops", target.cutsLoops && detectCutLoops],
    ["reports", !target.keepsReports && lowerReports],
    ["vectorise", hasLanes && ((k) => vectorise(k, refinements))],
    ["invariant-divisors", hasLanes && divideByInvariants],
    ["coalesce", coalescing && ((k) => coalesceLoads(k, coalescing))],
    ["hoist", target.keepsInvariantsInLoops && hoistArithmetic],
  ]);
}

const isOn = ({ disabled }: PipelineOptions, name: Optimisation): boolean =>
  !isDisabled(disabled, name);

/** The pass, and then a clean-up if it has changed anything. */
function withCleanUp(pass: (kernel: Kernel) => Kernel, options: PipelineOptions): typeof pass {
  return (before) => {
    const after = pass(before);
    return after === before ? after : cleanUp(after, options);
  };
}
