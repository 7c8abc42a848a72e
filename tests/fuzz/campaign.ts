// Generates programs in batches, checks them, and shrinks those that fail.

import fc from "npm:fast-check@4";
import { programs } from "./generator/programs.ts";
import { asRegression } from "./program.ts";
import { Checker } from "./run/checker.ts";
import { CONFIGURATIONS, rotation } from "./run/configurations.ts";

/** Past this many, one fault is likely being found again and again. */
const MOST_FAILURES = 10;

/** A large batch pays for warming a process up, but even a short run should reach every name. */
function batchSizeFor(count, names) {
  return Math.min(192, Math.ceil(count / (names.length > 1 ? rotation(names).length : 1)));
}

/** Errors are alike if they start alike, so that shrinking keeps to the fault that it began with. */
const kindOf = ({ fault, isError }) =>
  isError ? fault.replace(/[\d_]+/g, "").slice(0, 40) : "wrong";

async function shrunk(checker, arbitrary, sample, verdict, seconds) {
  let smallest = { program: sample.program, ...verdict };
  const deadline = Date.now() + 1000 * seconds;
  const passes = async ({ program }) => {
    if (program === sample.program) return false;
    if (Date.now() > deadline) return true;
    const [found] = await checker.check([program], [verdict.name]);
    if (!found.fault || kindOf(found) !== kindOf(verdict)) return true;
    smallest = { program, ...found };
    return false;
  };
  await fc.check(fc.asyncProperty(arbitrary, passes), { examples: [[sample]], numRuns: 1 });
  return smallest;
}

/** The first suspect that fails alone. If none does, the fault needs company or luck. */
async function culprit(checker, suspects, names) {
  for (const suspect of suspects) {
    for (const name of suspect.verdict.isCrash ? names : [suspect.verdict.name]) {
      const [verdict] = await checker.check([suspect.sample.program], [name]);
      if (verdict.fault) return { ...suspect, verdict };
    }
  }
  const [{ verdict }] = suspects;
  const fault = `${verdict.fault}\nIt passed when run again alone.`;
  return { ...suspects[0], verdict: { ...verdict, fault, isFleeting: true } };
}

/**
 * Runs `count` programs, each on js and on one of `names`, with a fresh process for each batch.
 * Gives how many passed on each configuration, and one failure of each kind in a batch.
 */
export async function fuzz({
  count,
  seed,
  names = Object.keys(CONFIGURATIONS),
  jobs = 1,
  batchSize = batchSizeFor(count, names),
  shrinkSeconds = 45,
  mostFailures = MOST_FAILURES,
  root = undefined,
  onProgress = (_outcome) => {},
  onFailure = (_failure) => {},
}) {
  const outcome = { programs: 0, skipped: 0, tally: {}, failures: [] };
  const turns = rotation(names);
  let batches = 0;

  async function runBatch(checker, batch) {
    const name = turns[batch % turns.length];
    const both = [...new Set(["js", name])];
    const arbitrary = programs(CONFIGURATIONS[name].programs);
    const numRuns = Math.min(batchSize, count - batch * batchSize);
    const samples = fc.sample(arbitrary, { seed: Math.imul(seed, 1_000_003) + batch | 0, numRuns });
    const verdicts = await checker.check(samples.map(({ program }) => program), both);
    outcome.programs += numRuns;
    for (const verdict of verdicts) {
      if (verdict.isSkipped) outcome.skipped++;
      if (verdict.isCrash) continue; // It may have come before any of them had run.
      const passed = verdict.name ? both.slice(0, both.indexOf(verdict.name)) : both;
      for (const name of passed) outcome.tally[name] = (outcome.tally[name] ?? 0) + 1;
    }
    const suspects = samples
      .map((sample, k) => ({ sample, verdict: verdicts[k], position: batch * batchSize + k + 1 }))
      .filter(({ verdict }) => verdict.fault);
    const kinds = Map.groupBy(suspects, ({ verdict }) => verdict.name + kindOf(verdict));
    for (const alike of kinds.values()) {
      const { sample, verdict, position } = await culprit(checker, alike, both);
      const seconds = verdict.isFleeting ? 0 : shrinkSeconds;
      const smallest = await shrunk(checker, arbitrary, sample, verdict, seconds);
      outcome.failures.push({ ...smallest, position });
      onFailure(outcome.failures.at(-1));
    }
  }

  await Promise.all(Array.from({ length: jobs }, async () => {
    const checker = new Checker(root);
    while (batches * batchSize < count && outcome.failures.length < mostFailures) {
      await runBatch(checker, batches++).finally(() => checker.close());
      onProgress(outcome);
    }
  }));
  return outcome;
}

export function describeFailure({ position, name, fault, program }) {
  return `Program ${position} fails on ${name}: ${fault}\n\n${asRegression(program, name)}\n`;
}
