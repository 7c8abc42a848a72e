/** The command line. */

import { existsSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { EXTENDED } from "../suite/extended.ts";
import { CORE, WORKLOADS } from "../suite/workloads.ts";
import { CONTENDERS } from "./contenders.ts";
import { ALL_PEERS } from "./peers.ts";
import { STARTUPS } from "./startup.ts";

/** Names that each stand for several. */
type Groups = Readonly<Record<string, readonly string[]>>;

const WORKLOAD_NAMES = [
  ...WORKLOADS.map(({ name }) => name),
  ...Object.keys(STARTUPS),
  "memory",
  "tapes",
];
const SUITES = {
  core: CORE.map(({ name }) => name),
  extended: EXTENDED.map(({ name }) => name),
};
const CONTENDER_NAMES = CONTENDERS.map(({ name }) => name);
const SIZES = ["usual", "large"];
const FLAGS = ["--only", "--contenders", "--size", "--samples", "--json", "--chart", "--before"];
const DEFAULT_SAMPLES = 5;

export const HELP = `Usage: deno task bench [options]

  --only A,B          only these workloads; core and extended each name a suite
  --contenders A,B    only these contenders; peers names Taichi, Numba, NumPy, SciPy and JAX
  --size usual|large  only this size; large is ten times the work
  --samples N         timed samples for each contender (default ${DEFAULT_SAMPLES})
  --json FILE         write every sample, every error in full, and the targets
  --chart FILE.svg    draw the speed over the best peer, Taichi and taichi.js
  --before FOLDER     also run each back end with the compiler of this other checkout
  --help

Workloads
  ${WORKLOAD_NAMES.join(", ").replace(/(.{70,}?) /g, "$1\n  ")}

Contenders
${CONTENDERS.map(({ name, description }) => `  ${name.padEnd(15)}${description}`).join("\n")}

The exit code is 1 if a contender failed or disagreed. A missed target does not change it.`;

export interface Options {
  readonly workloads: readonly string[];
  readonly contenders: readonly string[];
  readonly skippedSizes: readonly string[];
  readonly samples: number;
  readonly json?: string;
  readonly chart?: string;
  readonly before?: string;
}

export function parseOptions(args: readonly string[]): Options {
  const words = args.flatMap((arg) => /^(--\w+)=(.*)$/.exec(arg)?.slice(1) ?? [arg]);
  const given = new Map<string, string>();
  for (let k = 0; k < words.length; k += 2) {
    const [flag, value] = words.slice(k);
    if (!FLAGS.includes(flag)) throw new Error(`There is no option ${flag}. See --help.`);
    if (!value || value.startsWith("--")) throw new Error(`${flag} needs a value.`);
    given.set(flag, value);
  }

  function chosen(
    flag: string,
    members: readonly string[],
    groups: Groups = {},
  ): readonly string[] {
    const known = [...members, ...Object.keys(groups)];
    const names = given.get(flag)?.split(",") ?? members;
    const unknown = names.find((name) => !known.includes(name));
    if (unknown === undefined) return names.flatMap((name) => groups[name] ?? name);
    throw new Error(`${flag} has no "${unknown}". It has ${known.join(", ")}.`);
  }

  /** Checked now, and not after minutes of measuring. */
  function output(flag: string): string | undefined {
    const path = given.get(flag);
    // The result is renamed into place, which would replace a device or a pipe.
    if (path !== undefined && existsSync(path) && !statSync(path).isFile()) {
      throw new Error(`${flag} cannot write ${path}, as it is not an ordinary file.`);
    }
    if (path === undefined || existsSync(dirname(path))) return path;
    throw new Error(`${flag} cannot write ${path}, as there is no folder ${dirname(path)}.`);
  }

  const samples = Number(given.get("--samples") ?? DEFAULT_SAMPLES);
  if (!Number.isInteger(samples) || samples < 1) {
    throw new Error(`--samples must be a positive integer, but is ${given.get("--samples")}.`);
  }
  const before = given.get("--before");
  if (before !== undefined && !existsSync(`${before}/mod.ts`)) {
    throw new Error(`--before needs a checkout of Titano, but ${before} has no mod.ts.`);
  }
  const sizes = chosen("--size", SIZES);
  return {
    workloads: chosen("--only", WORKLOAD_NAMES, SUITES),
    contenders: chosen("--contenders", CONTENDER_NAMES, { peers: ALL_PEERS }),
    skippedSizes: SIZES.filter((size) => !sizes.includes(size)),
    samples,
    json: output("--json"),
    chart: output("--chart"),
    before,
  };
}
