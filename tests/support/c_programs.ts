// Builds and runs C: exports with a small main, and libraries for the back end "export".

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { tmpdir } from "node:os";
import { compose } from "../../export/c/compose.ts";
import * as ti from "../../mod.ts";
import { readRecording } from "../../export/recording/read.ts";
import { partialFor } from "../../platform/write_whole.ts";
import { finished, spawn, temporaryFolder } from "../runtime/support.ts";

export const WARNINGS = ["-pedantic", "-Wall", "-Wextra", "-Werror"];
export const STRICT = ["-std=c99", ...WARNINGS];

export function hasTool(name) {
  return Deno.env.get("PATH").split(":").some((folder) => {
    try {
      return Deno.statSync(name.includes("/") ? name : `${folder}/${name}`).isFile;
    } catch {
      return false;
    }
  });
}

/** A test that is skipped, with the reason, if `lack` is one. It then fails under TI_REQUIRE_ALL. */
export function testUnless(lack, name, fn) {
  if (!lack) return Deno.test(name, fn);
  const ignore = !Deno.env.get("TI_REQUIRE_ALL");
  Deno.test({ name: `${name} (${lack})`, ignore, fn: () => assert.fail(lack) });
}

/** A test that needs these programs. */
export function testWith(tools, name, fn) {
  const lacking = tools.filter((tool) => !hasTool(tool));
  testUnless(lacking.length > 0 && `needs ${lacking.join(" and ")}`, name, fn);
}

/** What a command prints. It must end well. */
export async function succeed(command, options) {
  const { code, stdout, stderr } = await finished(spawn(command, options));
  assert.equal(code, 0, `${command.join(" ")}:\n${stderr.slice(0, 4000)}`);
  return stdout;
}

/** The path of a shared library, which is built only if no earlier test has done so. */
export async function cachedLibrary(source, command) {
  const folder = `${tmpdir()}/titano-tests-${Deno.uid()}`;
  Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const key = createHash("sha256").update(`${command}\n${source}`).digest("hex").slice(0, 32);
  const path = `${folder}/${key}.so`;
  if (await Deno.stat(path).catch(() => false)) return path;
  const partial = partialFor(path);
  // It stays if the build fails, for the message to point at.
  Deno.writeTextFileSync(`${partial}.c`, source);
  await succeed([...command, "-pipe", "-shared", "-fPIC", `${partial}.c`, "-o", partial, "-lm"]);
  Deno.renameSync(partial, path);
  Deno.removeSync(`${partial}.c`);
  return path;
}

/**
 * Records `program(path)` after a fresh `ti.init(options)`, and writes `NAME.yml`, `NAME.c` and `NAME.h`
 * to a temporary folder. Gives that folder, with `entries`, `source`, `header`, and the program's
 * `result`. Take it with `using`.
 */
export async function exported(program, { name = "program", prefix, ...options } = {}) {
  const folder = temporaryFolder();
  try {
    await ti.init({ arch: "js", ...options });
    ti.startRecording(folder.file(`${name}.yml`));
    const result = await (async () => await program(folder.file(`${name}.yml`)))().finally(
      ti.stopRecording,
    );
    const entries = readRecording(folder.file(`${name}.yml`));
    const { source, header } = compose(entries, { prefix });
    folder.write(`${name}.c`, source);
    folder.write(`${name}.h`, header);
    return { ...folder, name, entries, source, header, result };
  } catch (error) {
    folder[Symbol.dispose]();
    throw error;
  }
}

const MAIN_HEAD = `
  #include <math.h>
  #include <stdio.h>
  #include <stdlib.h>
  #include <string.h>
  #define SHOW(number) printf("%.17g\\n", (double)(number))
  #define SHOW_ALL(array) for (size_t k_ = 0; k_ < sizeof array / sizeof *array; k_++) SHOW(array[k_])
`;

/**
 * Builds an export with `body` as its `main`, where `ctx` is `&Ti_ctx` unless there is a prefix,
 * and gives the lines that it prints. `SHOW(number)` and `SHOW_ALL(array)` print one on each line.
 */
export async function linesOfMain(folder, body, { build = ["cc", "-O1", ...STRICT], env } = {}) {
  const { name, header, path: cwd } = folder;
  const context = header.includes(" Ti_ctx;") ? "struct Ti_Context *ctx = &Ti_ctx; (void)ctx;" : "";
  folder.write(
    "main.c",
    `#include "${name}.h"\n${MAIN_HEAD}\nint main(void) {\n${context}\n${body}\nreturn 0;\n}\n`,
  );
  await succeed([...build, "main.c", `${name}.c`, "-o", "main", "-lm"], { cwd });
  return (await succeed([folder.file("main")], { cwd, env })).split("\n").slice(0, -1);
}

/** `linesOfMain`, for a `main` that prints only numbers. */
export async function numbersOfMain(folder, body, options) {
  const lines = await linesOfMain(folder, body, options);
  return lines.map((line) => Number(line.replace("inf", "Infinity")));
}

/** Why this machine cannot run what a command such as `gcc -march=haswell` builds, if it cannot. */
export function lackFor(command) {
  const [compiler] = command.split(" ");
  if (!hasTool(compiler)) return `needs ${compiler}`;
  const target = /-march=(?!native)(\S+)/.exec(command)?.[1];
  if (!target) return undefined;
  if (Deno.build.arch !== "x86_64") return "needs an x86 processor";
  const args = ["-march=native", "-dM", "-E", "-x", "c", "/dev/null"];
  const macros = new TextDecoder().decode(new Deno.Command(compiler, { args }).outputSync().stdout);
  return target === "haswell" && !macros.includes("__AVX2__") ? "needs AVX2" : undefined;
}
