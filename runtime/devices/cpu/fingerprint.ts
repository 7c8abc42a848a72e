/** Tells, without running anything, whether a compiler and the processor are those of last time. */

import { readEnv } from "../../../platform/env.ts";
import { openToRead, stat } from "../../../platform/files.ts";
import { operatingSystem } from "../../../platform/host.ts";
import { mayRead } from "../../../platform/permissions.ts";

/** The lines of `/proc/cpuinfo` that `-march=native` depends on, on x86, Arm, POWER and RISC-V. */
const PROCESSOR_FACTS =
  /^(vendor_id|cpu family|model|model name|flags|Features|CPU (implementer|part)|cpu|isa)\s*:.*/gm;

/** This needs Linux and `--allow-all`, and returns `undefined` without them. */
export function fingerprintOf(command: readonly string[]): string | undefined {
  if (operatingSystem() !== "linux" || !mayRead()) return undefined;
  try {
    // In `ccache gcc`, both words are programs.
    const programs = command.filter((word) => !word.startsWith("-")).map(fileOf);
    const processor = firstProcessor().match(PROCESSOR_FACTS);
    return programs[0] && processor ? JSON.stringify([command, programs, processor]) : undefined;
  } catch {
    return undefined;
  }
}

function fileOf(program: string): unknown[] | undefined {
  const paths = program.includes("/")
    ? [program]
    : readEnv("PATH")?.split(":").map((folder) => `${folder || "."}/${program}`) ?? [];
  for (const path of paths) {
    try {
      const { isFile, mode, ino, size, ctime } = stat(path);
      if (isFile && mode! & 0o111) return [path, ino, size, ctime];
    } catch { /* It may be in the next folder. */ }
  }
}

function firstProcessor(): string {
  using file = openToRead("/proc/cpuinfo");
  const bytes = new Uint8Array(4096);
  let text = "";
  while (!text.includes("\n\n")) {
    const count = file.read(bytes);
    if (count === 0) break;
    text += new TextDecoder().decode(bytes.subarray(0, count));
  }
  return text.split("\n\n")[0];
}
