// The process that runs programs, so that a crash or a leak ends with it. Each line of stdin is a
// request, `{ programs, names }`, and each line of stdout a list with a verdict for each program.

import { createInterface } from "node:readline";
import process from "node:process";
import * as ti from "../../../mod.ts";
import { difference } from "../oracle/compare.ts";
import { runOracle } from "../oracle/oracle.ts";
import { withSuffix } from "../program.ts";
import { CONFIGURATIONS, LACKS_ABILITY, setEnvironment } from "./configurations.ts";
import { launchExported } from "./exported.ts";
import { launch } from "./launch.ts";

let started;

async function start(name) {
  const { init } = CONFIGURATIONS[name];
  if (started === name) return;
  setEnvironment(CONFIGURATIONS[name]);
  if (init) await ti.init(init);
  started = name;
}

async function checkPack(pack, name) {
  const { init, isExported } = CONFIGURATIONS[name];
  await start(name);
  try {
    const found = await (isExported ? launchExported : launch)(pack);
    for (const item of pack) {
      const fault = difference(item.program, item.outputs, found, init?.arch === "webgpu");
      if (fault) item.verdict ??= { name, fault };
    }
  } catch (error) {
    started = undefined;
    const verdict = LACKS_ABILITY.test(error.message)
      ? { name, isSkipped: true }
      : { name, fault: error.message.slice(0, 1500), isError: true };
    for (const item of pack) item.verdict ??= verdict;
  }
}

for await (const line of createInterface({ input: process.stdin })) {
  const { programs, names } = JSON.parse(line);
  const items = programs.map((plain, k) => {
    const program = withSuffix(plain, `_${k}`);
    return { program, ...runOracle(program) };
  });
  for (const name of names) {
    const { pack } = CONFIGURATIONS[name];
    const left = items.filter(({ verdict }) => !verdict);
    for (let k = 0; k < left.length; k += pack) await checkPack(left.slice(k, k + pack), name);
  }
  console.log(JSON.stringify(items.map(({ verdict }) => verdict ?? {})));
}
