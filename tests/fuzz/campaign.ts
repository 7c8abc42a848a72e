// Generates programs in batches, checks them, and shrinks those that fail.

import fc from "npm:fast-check@4";
import { programs } from "./generator/programs.ts";
import { asRegression } from "./program.ts";
import { Checker } from "./run/checker.ts";
import { CONFIGURATIONS, rotation } from "./run/configurations.ts";

/** Past this many, one fault is likely being found again and again. */
const MOST_FAILURES = 10;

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

/** The first of a batch that fails alone. If none does, the fault needs company or luck. */
async function culprit(checker, samples, verdicts, names) {
  const suspects = [...samples.keys()].filter((k) => verdicts[k].fault);
  for (const k of suspects) {
    for (const name of names) {
      const [verdict] = await checker.check([samples[k].program], [name]);
      if (verdict.fault) return [k, verdict];
    }
  }
  const verdict = verdicts[suspects[0]];
  const fault = `${verdict.fault}\nIt passed when run again alone.`;
  return [suspects[0], { ...verdict, fault, isFleeting: true }];
}

/**
 * Runs `count` programs, each on js and on one of `names`, with a fresh process for each batch.
 * Gives how many passed on each configuration, and at most one failure for each batch.
 */
export async function fuzz({
  count,
  seed,
  names = Object.keys(CONFIGURATIONS),
  jobs = 1,
  batchSize = 96,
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
      const passed = verdict.name ? both.slice(0, both.indexOf(verdict.name)) : both;
      for (const name of passed) outcome.tally[name] = (outcome.tally[name] ?? 0) + 1;
    }
    if (!verdicts.some(({ fault }) => fault)) return;
    const [k, verdict] = await culprit(checker, samples, verdicts, both);
    const seconds = verdict.isFleeting ? 0 : shrinkSeconds;
    const smallest = await shrunk(checker, arbitrary, samples[k], verdict, seconds);
    outcome.failures.push({ ...smallest, position: batch * batchSize + k + 1 });
    onFailure(outcome.failures.at(-1));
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
