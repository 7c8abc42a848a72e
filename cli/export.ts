/** `record`, `compose` and `export`. */

import { resolve } from "node:path";
import { compose, type ComposeOptions } from "../export/c/compose.ts";
import type { Entry } from "../export/c/entries.ts";
import { readRecording } from "../export/recording/read.ts";
import { partialFor, prepareToWrite, writeAllWhole, writeWhole } from "../platform/write_whole.ts";
import { type Arguments, UsageError } from "./arguments.ts";
import { BY_SIGNAL, findScript, INTERRUPTED, runScript, WITHOUT_PICTURES } from "./script.ts";

/** A kernel is recorded when it is first launched, so a few frames find them all. */
const DEFAULT_FRAMES = "10";

/** What a script has done before an error or Ctrl-C is still written. A kill leaves the old file. */
export async function record(given: Arguments): Promise<number> {
  const [script, path] = given.operands;
  checkDistinct(findScript(script).location, path);
  if (/\.[cm]?[jt]sx?$/i.test(path)) {
    throw new UsageError(`${path} is a script's name. Give the recording one that ends in .yml.`);
  }
  return await withRecording(given, path, (partial, entries, code) => {
    const wasKilled = code > BY_SIGNAL && code !== INTERRUPTED;
    if (wasKilled || code !== 0 && kernelsIn(entries).length === 0) return;
    writeWhole(path, [Deno.readFileSync(partial)]);
    console.log(`Wrote ${path}: ${summary(entries)}`);
  });
}

/** The old files stay unless the script ends well, or is interrupted. */
export async function exportScript(given: Arguments): Promise<number> {
  const options = composeOptions(given);
  const [script, folder] = given.operands;
  const stem = `${folder.replace(/(?<=.)[/\\]+$/, "") || "."}/${findScript(script).name}`;
  return await withRecording(given, `${stem}.yml`, (partial, entries, code) => {
    if (code !== 0 && (code !== INTERRUPTED || kernelsIn(entries).length === 0)) return;
    const { source, header } = compose(entries, options);
    writeAllWhole([
      [`${stem}.yml`, [Deno.readFileSync(partial)]],
      [`${stem}.c`, [source]],
      [`${stem}.h`, [header]],
    ]);
    console.log(`Wrote ${stem}.yml, ${stem}.c and ${stem}.h: ${summary(entries)}`);
  });
}

export function composeFiles(given: Arguments): void {
  const options = composeOptions(given);
  const [input, sourcePath, headerPath] = given.operands;
  checkDistinct(input, sourcePath, headerPath);
  const entries = readRecording(input);
  const { source, header } = compose(entries, options);
  [sourcePath, headerPath].forEach(prepareToWrite);
  writeAllWhole([[sourcePath, [source]], [headerPath, [header]]]);
  console.log(`Wrote ${sourcePath} and ${headerPath}: ${summary(entries)}`);
}

/** Records to a draft beside `path`, so that an existing file survives a failure. */
async function withRecording(
  given: Arguments,
  path: string,
  use: (partial: string, entries: Entry[], code: number) => void,
): Promise<number> {
  prepareToWrite(path);
  const partial = resolve(partialFor(path));
  const exists = (): boolean => {
    try {
      return Deno.statSync(partial).isFile;
    } catch {
      return false;
    }
  };
  try {
    const variables = { ...WITHOUT_PICTURES, TI_FRAMES: DEFAULT_FRAMES, TI_ACTION_RECORD: partial };
    const code = await runScript(given, variables);
    if (exists()) use(partial, readRecording(partial), code);
    else if (code === 0) {
      throw new Error(
        `Nothing was recorded: ${given.operands[0]} never calls ti.init(), or the disk is full.`,
      );
    }
    return code;
  } finally {
    if (exists()) Deno.removeSync(partial);
  }
}

function composeOptions({ flags: { prefix, emscripten } }: Arguments): ComposeOptions {
  if (prefix !== undefined && !/^[A-Za-z]\w*$/.test(prefix)) {
    throw new UsageError(
      `--prefix must be a letter, then letters, digits or _, but is "${prefix}".`,
    );
  }
  return { prefix, emscripten: emscripten !== undefined };
}

function checkDistinct(...paths: string[]): void {
  const real = paths.map((path) => {
    try {
      return Deno.realPathSync(path);
    } catch {
      return resolve(path);
    }
  });
  const twice = paths.find((_, k) => real.indexOf(real[k]) < k);
  if (twice) throw new UsageError(`${twice} is named twice, and would be overwritten.`);
}

const kernelsIn = (entries: Entry[]): string[] =>
  entries.flatMap((e) => e.action === "compile_kernel" && !e.implicit ? [e.kernel_name] : []);

function summary(entries: Entry[]): string {
  const groups = entries.flatMap((e) => e.action === "group_begin" ? [e.content] : []);
  const kernels = kernelsIn(entries);
  const unset = entries.flatMap((e) => e.action === "compile_layout" && e.fields || [])
    .filter(({ set_by_host }) => set_by_host).map(({ name }) => name);
  const note =
    `\nNote: the script sets ${unset.join(", ")} outside groups, which is not exported. ` +
    "Do that in ti.recordKernelGroup, or with Ti_write_field in C.";
  return (kernels.length > 0 ? `kernels ${kernels.join(", ")}` : "no kernel was launched") +
    (groups.length > 0 ? `; groups ${groups.join(", ")}` : "") + (unset.length > 0 ? note : "");
}
