/** Who takes part, and how each one is started. */

import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { CORE } from "../suite/workloads.ts";
import * as install from "./install.ts";
import type { JobFolder } from "./job_folder.ts";
import { benchPath, execute } from "./processes.ts";

export interface Contender {
  readonly name: string;
  readonly description: string;
  /** The Titano back end that its times are shown against. */
  readonly baseline: "cpu" | "webgpu" | "js";
  /** It does other work than the workload's, so it has no result to compare. */
  readonly isYardstick?: boolean;
  /** Its threads may spin long after a step, so it is asked to `rest` before another's turn. */
  readonly spins?: boolean;
  has(workload: string, size: string): boolean;
  install?(): Promise<void>;
  /** Builds what it must, and gives the command line of its process. */
  command(folder: JobFolder): string[] | Promise<string[]>;
}

const NATIVE = ["-O3", "-march=native", "-fopenmp"];
const SCALAR = [...NATIVE, "-fno-tree-vectorize", "-fno-tree-slp-vectorize", "-fno-math-errno"];
const TUNED = [...NATIVE, "-ffast-math"];

function filesIn(directory: string, ending: string): (workload: string) => boolean {
  return (workload) => existsSync(benchPath(`${directory}/${workload}.${ending}`));
}

function deno(script: string, ...args: string[]): string[] {
  return [Deno.execPath(), "run", "-A", benchPath(script), ...args];
}

async function compileC(program: string, folder: JobFolder, args: string[]): Promise<string[]> {
  const path = `${folder.path}/${program}`;
  await execute([...install.C_COMPILER, `-I${benchPath("runners")}`, ...args, "-o", path, "-lm"]);
  return [path, folder.path];
}

function titano<Arch extends Contender["baseline"] | "wasm">(arch: Arch, ...mode: string[]) {
  return {
    baseline: arch,
    has: filesIn("titano", "ts"),
    command: ({ path }: JobFolder) => deno("runners/on_titano.ts", path, arch, ...mode),
  };
}

function taichi(arch: string) {
  return {
    has: filesIn("peers/taichi", "py"),
    command: (
      { path }: JobFolder,
    ) => [install.PYTHON, benchPath("runners/on_taichi.py"), path, arch],
  };
}

function python(peer: string, runner = "on_arrays.py") {
  return {
    name: peer,
    baseline: "cpu" as const,
    spins: true,
    has: filesIn(`peers/${peer}`, "py"),
    install: install.installPythonPeers,
    command: ({ path }: JobFolder) => [install.PYTHON, benchPath(`runners/${runner}`), path, peer],
  };
}

function script(peer: string, ending: string) {
  return {
    has: filesIn(`peers/${peer}`, ending),
    command: ({ path }: JobFolder) => deno(`runners/on_${peer}.ts`, path),
  };
}

function handWrittenC(peer: string, flags: string[]) {
  return {
    baseline: "cpu" as const,
    has: filesIn(`peers/${peer}`, "c"),
    install: install.findOpenMp,
    command(folder: JobFolder) {
      const { workload, parameters } = folder.job;
      const macros = Object.entries(parameters).map(([name, value]) =>
        `-D${name.toUpperCase()}=(${value}${Number.isInteger(value) ? "" : "f"})`
      );
      return compileC(peer, folder, [
        ...flags,
        ...macros,
        benchPath(`peers/${peer}/${workload}.c`),
      ]);
    },
  };
}

async function exportedC(folder: JobFolder): Promise<string[]> {
  const { path, job } = folder;
  const [recording, source, header] = ["yml", "c", "h"].map((end) => `${path}/recording.${end}`);
  const resultBytes = Number(await execute(deno("runners/record.ts", path, recording)));
  await execute(deno("../cli.ts", "compose", recording, source, header));
  return await compileC("exported", folder, [
    ...NATIVE,
    `-I${path}`,
    `-DINPUTS=${Object.keys(job.inputs).map((field) => `"${field}",`).join("")}`,
    `-DRESULT="${job.result}"`,
    `-DRESULT_BYTES=${resultBytes}`,
    benchPath("runners/exported.c"),
    source,
  ]);
}

export const BACK_ENDS = ["cpu", "webgpu", "js"] as const;
export const nameBefore = (arch: string): string => `${arch}-before`;

/** Our workloads on Titano as it is in another checkout, which an import map puts in our place. */
export function before(checkout: string, arch: Contender["baseline"]): Contender {
  const [ours, theirs] = [benchPath("../mod.ts"), `${checkout}/mod.ts`].map((path) =>
    pathToFileURL(path).href
  );
  return {
    name: nameBefore(arch),
    description: `Titano on ${arch}, from ${checkout}`,
    ...titano(arch),
    command({ path }) {
      const map = `${path}/${arch}-imports.json`;
      Deno.writeTextFileSync(map, JSON.stringify({ imports: { [ours]: theirs } }));
      return deno("runners/on_titano.ts", path, arch).toSpliced(2, 0, `--import-map=${map}`);
    },
  };
}

export const CONTENDERS: readonly Contender[] = [
  { name: "cpu", description: "Titano on cpu", ...titano("cpu") },
  { name: "cpu-fast", description: "Titano on cpu with fastMath", ...titano("cpu", "fast") },
  {
    name: "forward",
    description: "Titano on cpu, without the gradient",
    ...titano("cpu", "forward"),
    has: (workload) => workload === "diffmpm",
    isYardstick: true,
  },
  {
    name: "export",
    description: `Titano's exported C, built with ${NATIVE.join(" ")}`,
    ...titano("cpu"),
    install: install.findOpenMp,
    command: exportedC,
  },
  {
    name: "taichi",
    description: "Taichi on ti.cpu, with its defaults",
    baseline: "cpu",
    install: install.installPythonPeers,
    ...taichi("cpu"),
  },
  { ...python("numba"), description: "Numba, with parallel and fastmath" },
  { ...python("numpy"), description: "NumPy, with OpenBLAS" },
  { ...python("scipy"), description: "SciPy" },
  { ...python("jax", "on_jax.py"), description: "JAX, with jit, on the processor" },
  { name: "plain-c", description: "scalar C with atomics", ...handWrittenC("plain_c", SCALAR) },
  { name: "tuned-c", description: "hand-tuned C", ...handWrittenC("tuned_c", TUNED) },
  {
    name: "bandwidth",
    description: "C that only moves the workload's bytes",
    ...handWrittenC("bandwidth", TUNED),
    isYardstick: true,
  },
  {
    name: "webgpu",
    description: "Titano on webgpu",
    install: install.findAdapter,
    ...titano("webgpu"),
  },
  {
    name: "taichi.js",
    description: "taichi.js on the same adapter",
    baseline: "webgpu",
    install: install.installTaichiJs,
    ...script("taichi_js", "js"),
  },
  {
    name: "wgsl",
    description: "hand-written WGSL",
    baseline: "webgpu",
    install: install.findAdapter,
    ...script("wgsl", "ts"),
  },
  {
    name: "wait",
    description: "a bare submit to the adapter, and the wait for it",
    baseline: "webgpu",
    install: install.findAdapter,
    has: (workload) => workload === "readback",
    command: ({ path }) => deno("runners/on_wgsl.ts", path, "wait"),
  },
  {
    name: "taichi-vulkan",
    description: "Taichi on ti.vulkan, on the core suite at the usual size",
    baseline: "webgpu",
    install: install.findTaichiVulkan,
    ...taichi("vulkan"),
    // It has no target, and cannot dispatch the longest loops. The other files are for processors.
    has: (workload, size) => size === "usual" && CORE.some(({ name }) => name === workload),
  },
  { name: "wasm", description: "Titano on wasm", ...titano("wasm"), baseline: "cpu" },
  { name: "js", description: "Titano on js", ...titano("js") },
  {
    name: "js-fast",
    description: "Titano on js with fastMath, which computes in doubles as typed-arrays does",
    ...titano("js", "fast"),
    has: filesIn("peers/typed_arrays", "ts"),
  },
  {
    name: "typed-arrays",
    description: "hand-written JavaScript",
    baseline: "js",
    ...script("typed_arrays", "ts"),
  },
];
