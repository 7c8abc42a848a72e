// The process that runs careless programs. It is spoken to as ../run/worker.ts is, and each verdict
// is `{ ending, ranOn, name, detail }`.

import assert from "node:assert/strict";
import process from "node:process";
import { createInterface } from "node:readline";
import * as ti from "../../../mod.ts";
import { startExport } from "../../support/export_backend.ts";
import { LACKS_ABILITY, setEnvironment } from "../run/configurations.ts";
import { CONFIGURATIONS } from "./configurations.ts";
import { difference, runOracle } from "./oracle/oracle.ts";
import { runScript } from "./script.ts";
import { DRAWS } from "./themes/random.ts";

/** The first numbers of each iteration and launch, from a kernel that does nothing but draw. */
async function recordDraws() {
  const [launches, iterations, count] = DRAWS;
  await ti.init({ arch: "js" });
  const drawn = ti.field(ti.f32, DRAWS);
  const draw = ti.kernel([ti.i32], (launch) => {
    for (const i of ti.range(iterations)) {
      for (let k = 0; k < count; k++) drawn[launch][i][k] = Math.random();
    }
  });
  for (let launch = 0; launch < launches; launch++) draw(launch);
  const draws = await drawn.toArray();
  const all = draws.flat(2);
  assert(all.every((r) => r >= 0 && r < 1), "A random number is out of range.");
  assert(new Set(all).size > 0.99 * all.length, "Random numbers repeat.");
  return draws;
}

/** One run from a fresh start: the `warning` it printed, and its `error` or how it is `wrong`. */
async function attempt({ source }, wanted, name, options = {}) {
  const { init, isExported } = CONFIGURATIONS[name];
  setEnvironment(CONFIGURATIONS[name]);
  await (isExported ? startExport(options) : ti.init({ ...init, ...options }));
  const [run, print] = [{ name }, console.error];
  console.error = (text) => run.warning ??= /Warning \(.*/.exec(text)?.[0];
  try {
    const got = await runScript(source, ti);
    await ti.sync();
    run.wrong = difference(got, wanted);
  } catch (error) {
    run.error = error;
    await ti.sync().catch(() => {}); // Calls that were not awaited fail for the same reason.
  } finally {
    console.error = print;
  }
  return run;
}

const isOurs = (error) => error instanceof ti.KernelError && !/Internal error/.test(error.message);
const headline = (error) => error.message.split("\n")[0].replace(/^.*?:\d+: /, "");

async function verdictOn(program, names, draws) {
  const wanted = await runOracle(program, draws);
  const runs = [];
  const end = (ending, { name }, detail) => {
    return { ending, name, detail, ranOn: runs.map(({ name }) => name) };
  };
  const crash = (run) => end("failed", run, String(run.error.stack).slice(0, 1500));

  for (const name of names) {
    const run = await attempt(program, wanted, name);
    if (LACKS_ABILITY.test(run.error?.message)) return end("skipped", run, headline(run.error));
    runs.push(run);
    if (!run.error) continue;
    // What one back end accepts, all must.
    return isOurs(run.error) && runs.length === 1
      ? end("refused", run, headline(run.error))
      : crash(run);
  }

  const isSilent = (run) => run.wrong && !run.warning;
  const needsDebug = program.isThorough || runs.some(isSilent);
  // Finding a warning's line is slow, and it would be the same one again.
  const checked = needsDebug
    ? await attempt(program, wanted, "js", { debug: true, warnings: "off" })
    : { name: "js" };
  checked.warning = runs[0].warning;
  if (checked.error && !isOurs(checked.error)) return crash(checked);
  const wrong = [...runs, checked].filter((run) => run.wrong);
  const silent = wrong.find(isSilent);
  if (silent) {
    return checked.error
      ? end("debug", silent, headline(checked.error))
      : end("failed", silent, silent.wrong);
  }
  if (wrong.length > 0) return end("warned", wrong[0], wrong[0].warning);
  const warned = runs.find((run) => run.warning);
  if (warned) return end("agrees, warned", warned, warned.warning);
  return checked.error
    ? end("agrees, debug", checked, headline(checked.error))
    : end("agrees", checked);
}

// A call that a program does not await may reject, and `ti.sync` reports that too.
addEventListener("unhandledrejection", (event) => isOurs(event.reason) && event.preventDefault());

const draws = await recordDraws();
for await (const line of createInterface({ input: process.stdin })) {
  const { programs, names } = JSON.parse(line);
  const verdicts = [];
  for (const program of programs) verdicts.push(await verdictOn(program, names, draws));
  console.log(JSON.stringify(verdicts));
}
