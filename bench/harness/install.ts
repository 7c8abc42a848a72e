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

export async function installTaichi(): Promise<void> {
  const finished = benchPath(".venv/installed");
  if (existsSync(finished) && existsSync(PYTHON)) return;
  console.error("Installing Taichi into bench/.venv");
  await attempt(
    "Taichi needs a python3 that it has a wheel for, with venv and pip.",
    ["python3", "-m", "venv", benchPath(".venv")],
    [PYTHON, "-m", "pip", "install", "--quiet", "-r", benchPath("requirements.txt")],
  );
  Deno.writeTextFileSync(finished, "");
}

export async function findTaichiVulkan(): Promise<void> {
  await installTaichi();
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
