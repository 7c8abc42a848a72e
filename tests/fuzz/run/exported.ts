// Runs a pack as exported C, under the address and undefined-behaviour sanitizers.

import { compose } from "../../../export/c/compose.ts";
import * as ti from "../../../mod.ts";
import { readRecording } from "../../../export/recording/read.ts";
import { prepare } from "./launch.ts";

const FLAGS = "-std=c99 -O0 -w -ffp-contract=off -fno-sanitize-recover=all " +
  "-fsanitize=address,undefined,float-cast-overflow";

/** Replays the group, and writes each column to stdout. */
const main = (columns) => `
#include <stdio.h>
int main(void) {
  static const char *const names[] = {${columns.map((name) => `"${name}", `).join("")}NULL};
  struct Ti_Context *context = Ti_create_context();
  Tg_run(context);
  for (const char *const *name = names; *name; name++) {
    const size_t bytes = Ti_read_field(context, *name, NULL);
    void *data = malloc(bytes);
    Ti_read_field(context, *name, data);
    fwrite(data, 1, bytes, stdout);
    free(data);
  }
  Ti_destroy_context(context);
  return 0;
}`;

async function outputOf(command, args) {
  // The leak checker cannot run in every container, and kernels allocate nothing.
  const env = { ASAN_OPTIONS: "detect_leaks=0" };
  const { success, stdout, stderr } = await new Deno.Command(command, { args, env }).output();
  if (!success) throw new Error(new TextDecoder().decode(stderr) || `${command} failed`);
  return stdout;
}

/** A group has no result, so that comes from the run that was recorded. */
export async function launchExported(pack) {
  const folder = Deno.makeTempDirSync({ prefix: "titano-fuzz-" });
  const [recording, source, program] = ["pack.yml", "pack.c", "pack"].map((f) => `${folder}/${f}`);
  try {
    ti.startRecording(recording);
    await ti.init({ arch: "js" });
    const { columns, start, finish } = prepare(pack);
    await ti.recordKernelGroup("run", start);
    await ti.stopRecording();
    const found = await finish();

    Deno.writeTextFileSync(source, compose(readRecording(recording)).source + main(columns));
    const [compiler, ...flags] = `${Deno.env.get("CC")} ${FLAGS}`.split(" ");
    await outputOf(compiler, [...flags, source, "-o", program, "-lm"]);
    const bytes = await outputOf(program, []);
    let offset = 0;
    for (const name of columns) {
      const { constructor, byteLength } = found.get(name);
      found.set(name, new constructor(bytes.slice(offset, offset += byteLength).buffer));
    }
    return found;
  } finally {
    await ti.stopRecording();
    Deno.removeSync(folder, { recursive: true });
  }
}
