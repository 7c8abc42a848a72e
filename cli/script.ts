/** Runs a user's script in a Deno of its own, where it is the main module. */

import { dirname, resolve } from "node:path";
import { type Arguments, checkChoice, UsageError } from "./arguments.ts";
import { EXAMPLES } from "./examples.ts";
import { PRELOAD } from "./plain_errors.ts";
import { suggestion } from "./suggestion.ts";

export const WITHOUT_PICTURES = { TI_OUT: "none" };

/** A process that a signal ends has this exit code, plus the signal's number. */
export const BY_SIGNAL = 128;
export const INTERRUPTED = BY_SIGNAL + 2;

/** The npm package has the library as JavaScript, which the examples do not import. */
const IS_PACKED = import.meta.url.endsWith(".js");
const PROJECT_FILES = ["deno.json", "deno.jsonc", "package.json"];

export interface Script {
  /** A path or URL. */
  readonly location: string;
  /** The file's name without its extension. */
  readonly name: string;
}

/** A file wins over an example of the same name. */
export function findScript(given: string): Script {
  const isUrl = /^(https?|file):\/\//.test(given);
  if (isUrl || isFile(given)) {
    const file = (isUrl ? new URL(given).pathname : given).replace(/.*[/\\]/, "");
    // A name that starts with a hyphen must not reach Deno as a flag.
    const location = given.startsWith("-") ? `./${given}` : given;
    return { location, name: file.replace(/(?<=.)\.[^.]*$/, "") || "script" };
  }
  if (Object.hasOwn(EXAMPLES, given)) {
    if (IS_PACKED) throw new Error("The npm package cannot run examples by name. A clone can.");
    return { location: inPackage(`examples/${EXAMPLES[given].file}`), name: given };
  }
  const hint = suggestion(given.replace(/.*[/\\]|\.[jt]s$/g, ""), Object.keys(EXAMPLES));
  throw new UsageError(`There is no script or example ${given}.${hint || " See titano examples."}`);
}

const inPackage = (path: string): string => new URL(`../${path}`, import.meta.url).href;

/** Lets a script that belongs to no project import "titano". A project's own imports win. */
function importFlags(location: string): string[] {
  let folder = isFile(location) ? dirname(resolve(location)) : Deno.cwd();
  for (let below = ""; folder !== below; [below, folder] = [folder, dirname(folder)]) {
    if (PROJECT_FILES.some((name) => isFile(resolve(folder, name)))) return [];
  }
  const map = { imports: { titano: inPackage(IS_PACKED ? "mod.js" : "mod.ts") } };
  return ["--import-map", `data:application/json,${encodeURIComponent(JSON.stringify(map))}`];
}

function isFile(path: string): boolean {
  try {
    return !Deno.statSync(path).isDirectory;
  } catch (error) {
    if (error instanceof Deno.errors.NotCapable) throw error;
    return false;
  }
}

/** Gives the script's exit code. `defaults` are variables that the flags override. */
export async function runScript(
  { operands, flags, rest }: Arguments,
  defaults: Record<string, string> = {},
): Promise<number> {
  const { location } = findScript(operands[0]);
  const { arch, frames, out, profile } = flags;
  checkChoice("arch", arch, ["webgpu", "cpu", "wasm", "js", "auto", "gpu", "cc"]);
  if (frames !== undefined && !/^0*[1-9]\d{0,14}$/.test(frames)) {
    throw new UsageError(`--frames must be a whole number above 0, but is "${frames}".`);
  }
  if (out !== undefined && !/\.(gif|mp4|png)$|^(none|window)$/i.test(out)) {
    throw new UsageError(`--out must be a .gif, .mp4 or .png file, but is "${out}".`);
  }
  const env = {
    ...defaults,
    ...arch && { TI_ARCH: arch },
    ...frames && { TI_FRAMES: frames },
    ...out && { TI_OUT: out },
    ...profile !== undefined && { TI_PROFILE: "1" },
  };
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "--allow-all", "--preload", PRELOAD, ...importFlags(location), location, ...rest],
    env,
  }).spawn();

  // Ctrl-C in a terminal reaches both processes, and this one must stay alive to finish its files.
  // A signal that reached only this process is passed on.
  const signals: Deno.Signal[] = Deno.build.os === "windows" ? ["SIGINT"] : ["SIGINT", "SIGTERM"];
  let timer: ReturnType<typeof setTimeout> | undefined;
  const listeners = signals.map((signal) => (): void => {
    timer ??= setTimeout(() => (timer = undefined, child.kill(signal)), 200);
  });
  signals.forEach((signal, k) => Deno.addSignalListener(signal, listeners[k]));
  const { code, signal } = await child.status;
  clearTimeout(timer);
  signals.forEach((signal, k) => Deno.removeSignalListener(signal, listeners[k]));
  return signal === "SIGINT" ? INTERRUPTED : code;
}
