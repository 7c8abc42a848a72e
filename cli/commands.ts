/** Every command and flag. */

import { type Arguments, checkChoice, type Flag } from "./arguments.ts";
import { EXAMPLES } from "./examples.ts";
import { runScript, WITHOUT_PICTURES } from "./script.ts";
import { table } from "./table.ts";

type FlagName = "arch" | "frames" | "out" | "emit" | "emscripten" | "prefix" | "profile" | "help";

export const FLAGS: Record<FlagName, Flag> = {
  arch: { value: "A", help: "The back end: webgpu, cpu, wasm, js or auto." },
  frames: { value: "N", help: "Ends a GUI's loop after N frames." },
  out: { value: "FILE", help: "Draws to a .gif, .mp4 or .png, or to numbered PNGs (f/%04d.png)." },
  emit: { value: "FORM", help: "Prints the code too, as ir, wgsl, c or js." },
  emscripten: { short: "e", help: "Marks the public functions for Emscripten to export." },
  prefix: { value: "P", help: "Puts P before every public name, so that exports can be linked." },
  profile: { help: "Prints the time that each kernel took." },
  help: { short: "h", help: "Prints this." },
};

export interface Command {
  readonly help: string;
  readonly operands: readonly string[];
  readonly flags: readonly FlagName[];
  /** Whether it passes what follows `--` to a script. */
  readonly runsScript?: boolean;
  /** Gives the exit code, or nothing for success. */
  run(given: Arguments): Promise<number | void> | void;
}

const SCRIPT = "<script or example>";

export const COMMANDS: Record<string, Command> = {
  run: {
    help: "Runs a script, or an example by name.",
    operands: [SCRIPT],
    flags: ["arch", "frames", "out", "profile"],
    runsScript: true,
    run: (given) => runScript(given),
  },
  record: {
    help: "Runs a script, and records its kernels.",
    operands: [SCRIPT, "<out.yml>"],
    flags: ["arch", "frames"],
    runsScript: true,
    run: async (given) => (await import("./export.ts")).record(given),
  },
  compose: {
    help: "Turns a recording into a C file and its header.",
    operands: ["<in.yml>", "<out.c>", "<out.h>"],
    flags: ["emscripten", "prefix"],
    run: async (given) => (await import("./export.ts")).composeFiles(given),
  },
  export: {
    help: "Records and composes: writes NAME.yml, NAME.c and NAME.h to a folder.",
    operands: [SCRIPT, "<folder>"],
    flags: ["arch", "frames", "emscripten", "prefix"],
    runsScript: true,
    run: async (given) => (await import("./export.ts")).exportScript(given),
  },
  inspect: {
    help: "Runs a script, and says what became of each loop and atomic.",
    operands: [SCRIPT],
    flags: ["emit", "arch", "frames"],
    runsScript: true,
    run(given): Promise<number> {
      const { emit = "report" } = given.flags;
      checkChoice("emit", given.flags.emit, ["ir", "wgsl", "c", "js"]);
      return runScript(given, { ...WITHOUT_PICTURES, TI_FRAMES: "1", TI_INSPECT: emit });
    },
  },
  examples: {
    help: "Lists the examples.",
    operands: [],
    flags: [],
    run: () =>
      console.log(table(Object.entries(EXAMPLES).map(([name, { about }]) => [name, about]))),
  },
  doctor: {
    help: "Says which back ends work here, and how to get the rest.",
    operands: [],
    flags: [],
    run: async () => (await import("./doctor.ts")).doctor(),
  },
};
