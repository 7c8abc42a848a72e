// Shows that the fuzzer can fail: plants one fault at a time in a copy of the tree.

import { cpSync } from "node:fs";
import { describeFailure, fuzz } from "./campaign.ts";
import { Checker, ROOT } from "./run/checker.ts";

const SOURCE_FOLDERS = "ir platform lang backends runtime formats export library gui".split(" ");
const COPIED = ["mod.ts", "deno.json", ...SOURCE_FOLDERS, "tests/fuzz"];

/** `on` is for a fault that needs no lanes, and so no C compiler. */
const FAULTS = [
  {
    name: "a failed `a < b` is taken to mean `a > b`",
    file: "ir/passes/simplify.ts",
    on: "js",
    right: `const gap = (operator === "lt") === holds ? 1 : 0;`,
    wrong: `const gap = operator === "lt" ? 1 : 0;`,
  },
  {
    name: "an unrolled loop ignores `break` in its last trip",
    file: "ir/passes/unroll_loops.ts",
    on: "js",
    right: "if (s.stop) r.if(",
    wrong: "if (s.stop && index < end - 1) r.if(",
  },
  {
    name: "a scatter along one axis of several is taken not to collide",
    file: "ir/analysis/dependence.ts",
    right: "return this.#counters.every((c) =>",
    wrong: "return this.#counters.some((c) =>",
  },
  {
    name: "a uniform value that only some lanes assign stays uniform",
    file: "ir/analysis/uniformity.ts",
    right: "depth > depths.get(s.variable)!",
    wrong: "depth > depths.get(s.variable)! + 1",
  },
  {
    name: "an inner loop wakes the lanes that a branch has masked",
    file: "ir/vectorise/widen.ts",
    right: "outer?.parts[part] ?? TRUE",
    wrong: "TRUE",
  },
];

/** The text of the fault's file with the fault in it, unless the substitution no longer applies. */
function planted({ file, right, wrong }, root) {
  const pieces = Deno.readTextFileSync(`${root}/${file}`).split(right);
  return pieces.length === 2 ? pieces.join(wrong) : undefined;
}

async function isCaught(fault, root, options) {
  const path = `${root}/${fault.file}`;
  const [original, faulty] = [Deno.readTextFileSync(path), planted(fault, root)];
  if (!faulty) {
    console.log(`NO LONGER APPLIES: ${fault.name}. ${fault.file} must hold once: ${fault.right}`);
    return false;
  }
  Deno.writeTextFileSync(path, faulty);
  const [names, batchSize] = fault.on ? [[fault.on], 96] : [["cpu clang, 2 threads"], 32];
  const search = { ...options, root, names, batchSize, mostFailures: 1, shrinkSeconds: 0 };
  const { failures: [failure], programs } = await fuzz(search);
  Deno.writeTextFileSync(path, original);
  if (!failure) {
    console.log(`MISSED in ${programs} programs: ${fault.name}`);
    return false;
  }
  // Only a program that passes without the fault has caught it.
  const checker = new Checker(root);
  const [control] = await checker.check([failure.program], [failure.name]);
  await checker.close();
  if (control.fault) console.log(`FAILS WITHOUT THE FAULT TOO: ${describeFailure(failure)}`);
  else console.log(`Caught by program ${failure.position} on ${failure.name}: ${fault.name}`);
  return !control.fault;
}

/** Says whether every fault was caught within `count` programs. */
export async function plantFaults({ count, seed, jobs }) {
  const root = Deno.makeTempDirSync({ prefix: "titano-plant-" });
  try {
    for (const path of COPIED) cpSync(`${ROOT}/${path}`, `${root}/${path}`, { recursive: true });
    let caught = 0;
    for (const fault of FAULTS) {
      caught += await isCaught(fault, root, { count, seed, jobs });
    }
    console.log(`Caught ${caught} of ${FAULTS.length}.`);
    return caught === FAULTS.length;
  } finally {
    Deno.removeSync(root, { recursive: true });
  }
}
