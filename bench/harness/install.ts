/** Installs or finds what contenders need. Each throws, with advice, if that cannot be had. */

import { existsSync } from "node:fs";
import { benchPath, execute } from "./processes.ts";

export const PYTHON = benchPath(".venv/bin/python");
export const C_COMPILER = (Deno.env.get("CC")?.trim() || "cc").split(/\s+/);

async function attempt(advice: string, ...commands: string[][]): Promise<void> {
  try {
    for (const words of commands) await execute(words);
  } catch (error) {
    throw new Error(`${advice} ${(error as Error).message}`);
  }
}

let installation: Promise<void> | undefined;

/** All Python peers share one environment, and one attempt to install it. */
export function installPythonPeers(): Promise<void> {
  return installation ??= installRequirements();
}

async function installRequirements(): Promise<void> {
  const [requirements, record] = ["requirements.txt", ".venv/installed"].map(benchPath);
  const wanted = Deno.readTextFileSync(requirements);
  if (existsSync(PYTHON) && existsSync(record) && Deno.readTextFileSync(record) === wanted) return;
  console.error("Installing the Python peers into bench/.venv");
  await attempt(
    "The Python peers need a python3 that they have wheels for, with venv and pip.",
    ...existsSync(benchPath(".venv/bin/pip")) && existsSync(PYTHON)
      ? []
      : [["python3", "-m", "venv", benchPath(".venv")]],
    [PYTHON, "-m", "pip", "install", "--quiet", "-r", requirements],
  );
  Deno.writeTextFileSync(record, wanted);
}

export async function findTaichiVulkan(): Promise<void> {
  await installPythonPeers();
  const start = "import taichi as ti; ti.init(arch=ti.vulkan, enable_fallback=False)";
  await attempt("Taichi finds no Vulkan device.", [PYTHON, "-c", start]);
}

export async function findAdapter(): Promise<void> {
  const request = "if (!await navigator.gpu?.requestAdapter()) throw new Error('No adapter.')";
  await attempt(
    "WebGPU needs a GPU's driver, or mesa-vulkan-drivers.",
    [Deno.execPath(), "eval", request],
  );
}

export async function installTaichiJs(): Promise<void> {
  await findAdapter();
  const runner = benchPath("runners/on_taichi_js.ts");
  await attempt("taichi.js could not be fetched.", [Deno.execPath(), "cache", runner]);
}

export async function findOpenMp(): Promise<void> {
  await attempt(
    "C contenders need a compiler with OpenMP, such as gcc. CC names one.",
    [...C_COMPILER, "-fopenmp", "-include", "omp.h", "-fsyntax-only", "-x", "c", "-"],
  );
}
