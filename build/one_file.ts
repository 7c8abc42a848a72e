/**
 * Builds Titano as one JavaScript file, with its types, in the folder that is given or in `dist`.
 *
 * @module
 */

import { fileURLToPath } from "node:url";
// This is imported for the plugin below, which cannot use the newest release.
import "npm:typescript@5";
import { rollup } from "npm:rollup@4";
import { dts } from "npm:rollup-plugin-dts@6";
import { writeAllWhole } from "../platform/write_whole.ts";

const ENTRY = fileURLToPath(new URL("../mod.ts", import.meta.url));

async function code(): Promise<string> {
  const args = ["bundle", "--quiet", "--platform", "browser", "--minify", ENTRY];
  const { success, stdout } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" })
    .output();
  if (!success) throw new Error("deno bundle failed.");
  return new TextDecoder().decode(stdout);
}

async function declarations(): Promise<string> {
  // `deno check` checks the source. This compiler lacks Deno's globals, and need only emit.
  const compilerOptions = { noCheck: true, noEmitOnError: false, strict: true };
  const plugins = [dts({ compilerOptions })];
  await using bundle = await rollup({ input: ENTRY, external: /^(npm|node):/, plugins });
  return (await bundle.generate({ format: "es" })).output[0].code;
}

const [folder = "dist"] = Deno.args;
const [script, types] = await Promise.all([code(), declarations()]);
// Servers disagree on the media type of `.ts`, and Deno refuses some, so it gets the types inline.
const typesUrl = `data:application/typescript;base64,${new TextEncoder().encode(types).toBase64()}`;
Deno.mkdirSync(folder, { recursive: true });
writeAllWhole([
  [`${folder}/titano.js`, [`// @ts-self-types="${typesUrl}"\n`, script]],
  [`${folder}/titano.d.ts`, [types]],
]);
console.log(`Wrote ${folder}/titano.js and ${folder}/titano.d.ts.`);
