/** Tries each back end with a real kernel. */

import * as ti from "../mod.ts";
import { findFault } from "./trial_kernel.ts";
import { table } from "./table.ts";

const ARCHES = ["webgpu", "cpu", "wasm", "js"] as const;

export async function doctor(): Promise<void> {
  for (const name of ["TI_ARCH", "TI_ACTION_RECORD", "TI_INSPECT"]) Deno.env.delete(name);
  const rows: [string, string][] = [];
  for (const arch of ARCHES) rows.push([arch, await examine(arch)]);
  rows.push(["auto", `takes ${(await ti.init()).arch}`]);
  rows.push([
    "MP4",
    await hasFfmpeg() ? "works" : "missing: install ffmpeg. GIF and PNG need nothing.",
  ]);
  console.log(`Deno ${Deno.version.deno} on ${Deno.build.target}\n\n${table(rows)}`);
}

async function examine(arch: ti.Arch): Promise<string> {
  let device: string;
  try {
    ({ device } = await ti.init({ arch }));
  } catch (error) {
    return `missing: ${
      (error as Error).message.replace(/^The back end "\w+" is not available: /, "")
    }`;
  }
  const fault = await findFault().catch((error) => `failed: ${error.message}`);
  return fault ? `is faulty: ${device} ${fault}` : `works: ${device}`;
}

async function hasFfmpeg(): Promise<boolean> {
  try {
    return (await new Deno.Command("ffmpeg", { args: ["-version"] }).output()).success;
  } catch {
    return false;
  }
}
