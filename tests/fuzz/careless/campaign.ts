// Checks careless programs in batches, and counts how they end.

import { Checker } from "../run/checker.ts";
import { ROTATION } from "./configurations.ts";
import { carelessProgram, THEMES } from "./programs.ts";

export const WORKER = "careless/worker.ts";

const PASSES = ["agrees", "agrees, warned", "agrees, debug", "warned", "refused", "debug"];
export const ENDINGS = [...PASSES, "skipped", "failed"];

export const hasPassed = ({ ending }) => PASSES.includes(ending);

/** Programs are sent one at a time, so that a crash or a hang fails only the one at fault. */
export async function verdictOn(checker, program, names) {
  const [verdict] = await checker.check([program], names);
  const { isCrash, fault: detail } = verdict;
  return isCrash ? { ending: "failed", ranOn: [], name: names.join(" or "), detail } : verdict;
}

/** Gives a result for each of `count` programs: its verdict, with `program` and `position`. */
export async function fuzzCarelessly({
  count,
  seed,
  names = ROTATION,
  jobs = 1,
  batchSize = Math.min(400, Math.ceil(count / names.length)),
  isThorough = false,
  root = undefined,
  onProgress = (_results) => {},
}) {
  const results = [];
  let batches = 0;

  async function runBatch(checker, batch) {
    const both = [...new Set(["js", names[batch % names.length]])];
    for (let k = batch * batchSize; k < Math.min(count, (batch + 1) * batchSize); k++) {
      const program = await carelessProgram(Math.imul(seed * 1_000_003 + k | 0, 0x2c1b3c6d));
      program.isThorough ||= isThorough;
      const chosen = program.isThorough ? both : ["js"];
      results.push({ ...await verdictOn(checker, program, chosen), program, position: k + 1 });
    }
  }

  await Promise.all(Array.from({ length: jobs }, async () => {
    const checker = new Checker(root, WORKER);
    while (batches * batchSize < count) {
      await runBatch(checker, batches++).finally(() => checker.close());
      onProgress(results);
    }
  }));
  return results;
}

/** The shortest program of each form among `results`, and for each kind of message. */
export function describeExamples(results) {
  const kindOf = ({ program, detail = "" }) =>
    `${program.theme} ${program.form} ${detail.replace(/-?\d[\d.e+-]*/g, "").slice(0, 40)}`;
  const groups = Map.groupBy(results, kindOf);
  return [...groups.keys()].sort().map((kind) => {
    const alike = groups.get(kind).sort((a, b) =>
      a.program.source.length - b.program.source.length
    );
    const [{ position, program: { theme, form, source }, ending, name, detail = "" }] = alike;
    const title = `Program ${position} (${theme}, ${form}; ${alike.length} like it)`;
    return `${title}: ${ending} on ${name}. ${detail}\n\n${source.replace(/^/gm, "    ")}\n`;
  }).join("\n");
}

/** A table of endings by theme, and how many programs ran on each configuration. */
export function describeCounts(results) {
  const row = (title, cells) =>
    title.padEnd(20) + cells.map((cell, k) => `${cell}`.padStart(ENDINGS[k].length + 3)).join("");
  const counts = (some) => ENDINGS.map((e) => some.filter(({ ending }) => ending === e).length);
  const byTheme = Map.groupBy(results, ({ program }) => program.theme);
  const ranOn = Map.groupBy(results.flatMap(({ ranOn }) => ranOn), (name) => name);
  return [
    row("theme", ENDINGS),
    ...Object.keys(THEMES).map((theme) => row(theme, counts(byTheme.get(theme) ?? []))),
    row("all", counts(results)),
    "",
    ...[...ranOn].map(([name, { length }]) => `${String(length).padStart(8)} ran on ${name}`),
  ].join("\n");
}
