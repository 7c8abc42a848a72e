/** What the picture tests share. */

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { decode } from "npm:fast-png@8";
import { GUI, type GUIOptions } from "../../gui/gui.ts";

/** A folder that is removed at the end of a `using` block. */
export function scratchFolder(): { path: string; names(): string[] } & Disposable {
  const path = Deno.makeTempDirSync();
  return {
    path,
    names: () => [...Deno.readDirSync(path)].map(({ name }) => name).sort(),
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}

/** A PNG file as 0xRRGGBB colours, in rows from the top. */
export function rowsOf(file: Uint8Array): number[][] {
  const { width, height, channels, data } = decode(file);
  const step = channels < 3 ? 0 : 1;
  return Array.from({ length: height }, (_, row) =>
    Array.from({ length: width }, (_, x) => {
      const at = (row * width + x) * channels;
      return data[at] << 16 | data[at + step] << 8 | data[at + 2 * step];
    }));
}

/** The one frame that `draw` makes. */
export async function render(
  size: number[],
  draw: (gui: GUI) => void,
  options: GUIOptions = {},
): Promise<number[][]> {
  using folder = scratchFolder();
  const out = `${folder.path}/frame.png`;
  using gui = new GUI("test", size, { ...options, frames: 1, out });
  draw(gui);
  await gui.show();
  return rowsOf(Deno.readFileSync(out));
}

export function assertNear(found: number, wanted: number, tolerance: number): void {
  assert(Math.abs(found - wanted) <= tolerance, `wanted ${wanted} ± ${tolerance}, found ${found}`);
}

export function assertColorNear(found: number, wanted: number, tolerance: number): void {
  for (const shift of [0, 8, 16]) {
    assertNear(found >> shift & 255, wanted >> shift & 255, tolerance);
  }
}

/** The path of a program on `PATH`. */
export function findProgram(...names: string[]): string | undefined {
  const folders = (Deno.env.get("PATH") ?? "").split(":");
  return names.flatMap((name) => folders.map((folder) => `${folder}/${name}`)).find((path) => {
    try {
      return Deno.statSync(path).isFile;
    } catch {
      return false;
    }
  });
}

/** A test that is skipped without `program`, or fails then if `TI_REQUIRE_ALL` is set. */
export function testWith(
  program: string,
  path: string | undefined,
  name: string,
  fn: (context: Deno.TestContext) => Promise<void>,
): void {
  if (path !== undefined) return Deno.test(name, fn);
  Deno.test({
    name: `${name} (not tested: ${program} is not installed)`,
    ignore: !Deno.env.get("TI_REQUIRE_ALL"),
    fn: () => assert.fail(`TI_REQUIRE_ALL is set, but ${program} is not on PATH`),
  });
}

export interface Script extends AsyncDisposable {
  readonly process: Deno.ChildProcess;
  /** The first match in what the script has printed on stderr, once there is one. */
  printed(pattern: RegExp): Promise<string>;
  readonly ended: Promise<{ code: number; stdout: string; stderr: string }>;
}

/** Runs `code`, with `GUI` imported, in a process that has no display and no terminal. */
export function startScript(
  code: string,
  cwd: string,
  env: Record<string, string> = {},
  flags: string[] = ["-A"],
): Script {
  const gui = import.meta.resolve("../../gui/gui.ts");
  const unset = { DISPLAY: "", WAYLAND_DISPLAY: "", CI: "", TI_OUT: "", TI_FRAMES: "" };
  const process = new Deno.Command(Deno.execPath(), {
    args: ["run", "--quiet", "--no-config", ...flags, "-"],
    cwd,
    env: { ...unset, SSH_CONNECTION: "remote", BROWSER: "none", NO_COLOR: "1", ...env },
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const source = new Blob([`import { GUI } from ${JSON.stringify(gui)};\n`, code]);
  let stderr = "";
  let more = Promise.withResolvers<boolean>();
  const collect = async (): Promise<void> => {
    for await (const text of process.stderr.pipeThrough(new TextDecoderStream())) {
      stderr += text;
      more.resolve(true);
      more = Promise.withResolvers();
    }
    more.resolve(false);
  };
  const ended = Promise.all([
    process.status,
    new Response(process.stdout).text(),
    collect(),
    source.stream().pipeTo(process.stdin),
  ]).then(([{ code }, stdout]) => ({ code, stdout, stderr }));
  // A script that hangs fails its test instead of stopping the run.
  const watchdog = setTimeout(() => process.kill("SIGKILL"), 120_000);
  let hasEnded = false;
  process.status.then(() => {
    hasEnded = true;
    clearTimeout(watchdog);
  });
  return {
    process,
    ended,
    async printed(pattern): Promise<string> {
      while (!pattern.test(stderr)) assert(await more.promise, `no ${pattern} in: ${stderr}`);
      return pattern.exec(stderr)![0];
    },
    async [Symbol.asyncDispose](): Promise<void> {
      if (!hasEnded) process.kill("SIGKILL");
      await ended;
    },
  };
}

export const fixture = (name: string): string =>
  fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
