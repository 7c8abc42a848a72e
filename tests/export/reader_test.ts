// Reads recordings as editors leave them, and refuses the rest.

import assert from "node:assert/strict";
import { parse, stringify } from "npm:yaml@2";
import { compose } from "../../export/c/compose.ts";
import { RecordingError } from "../../export/recording/check.ts";
import { decodeRecording } from "../../export/recording/read.ts";
import { finished, spawn, temporaryFolder } from "../runtime/support.ts";
import { numbersOfMain, testWith } from "../support/c_programs.ts";
import { CLI, titano, VERSION_1 } from "./support.ts";

const TEXT = Deno.readTextFileSync(VERSION_1);
const utf8 = (text) => new TextEncoder().encode(text);
const composed = (input) =>
  compose(decodeRecording(input instanceof Uint8Array ? input : utf8(input)));

function utf16(text, isLittleEndian) {
  const view = new DataView(new ArrayBuffer(2 * text.length));
  for (let k = 0; k < text.length; k++) view.setUint16(2 * k, text.charCodeAt(k), isLittleEndian);
  return new Uint8Array(view.buffer);
}

function edited(from, to) {
  assert.notEqual(TEXT.replace(from, to), TEXT, `${from} is not in the fixture`);
  return TEXT.replace(from, to);
}

testWith(["cc"], "a version 1 recording still composes and runs", async () => {
  using folder = temporaryFolder();
  const { source, header } = composed(TEXT);
  folder.write("old.c", source);
  folder.write("old.h", header);
  const main = `
    int32_t a[4] = {0};
    ctx->args[0].ptr_i32 = a, ctx->earg[0] = 4;
    Tg_frame(ctx);
    SHOW_ALL(a); SHOW(Ti_cfg_rounds); SHOW(Ti_cfg_dt); SHOW(strlen(Ti_cfg_title));`;
  // The group sets x to [10, 2, 3, 4], adds each n below 200 to x[n % 4], and adds x to the array.
  assert.deepEqual(
    await numbersOfMain({ ...folder, name: "old", header }, main),
    [4910, 4952, 5003, 5054, 200, 0.25, 7],
  );
});

Deno.test("encodings and changes of layout give the same C", () => {
  const items = parse(TEXT);
  const windows = TEXT.replaceAll("\n", "\r\n");
  const variants = {
    "a byte-order mark": `\ufeff${TEXT}`,
    "CRLF": windows,
    "CR": TEXT.replaceAll("\n", "\r"),
    "UTF-16LE": utf16(`\ufeff${windows}`, true),
    "UTF-16BE": utf16(`\ufeff${TEXT}`, false),
    "UTF-16LE with no mark": utf16(TEXT, true),
    "UTF-16BE with no mark": utf16(TEXT, false),
    "no last newline": TEXT.trimEnd(),
    "document marks": `%YAML 1.2\n---\n${TEXT}...\n`,
    "comments and blank lines": edited(/^- action.*/gm, "\n# A note\n\n$&  # Another"),
    "an indented list": edited(/^(?=.)/gm, "    "),
    "keys of the user's": edited(/^- action.*/gm, "$&\n  note: mine"),
    "sorted keys": stringify(items, { sortMapEntries: true, indent: 4 }),
    "quotes": stringify(items, { defaultStringType: "QUOTE_DOUBLE", blockQuote: false }),
    "JSON": JSON.stringify(items, null, "\t"),
  };
  const wanted = composed(TEXT);
  for (const [name, input] of Object.entries(variants)) {
    assert.ok(composed(input).source === wanted.source, name);
  }
});

Deno.test("a fault is named, with its entry", () => {
  const upTo = (text) => TEXT.slice(0, TEXT.indexOf(text));
  const faults = [
    ["", /it is empty/],
    ["action: config", /not a list of entries/],
    [new Uint8Array([45, 10, 45, 32, 0xf6]), /line 2 is not text in UTF-8/],
    [upTo("Tk_total"), /truncated: .* entry 6 \(compile_kernel total\)/],
    [upTo("scale, shift ]"), /entry 6 \(compile_kernel\) is not valid YAML at line \d+/],
    [edited("  key: dt", "\tkey: dt"), /entry 8 \(config\) .* line \d+: .* not tabs/],
    [edited("- action: config\n  key: dt", "  key: dt"), /entry 7 \(config\) .* must be unique/],
    [edited("action: config", "action: configure"), /entry 7 \(configure rounds\) has an unknown/],
    [edited("- action: config\n ", "-"), /entry 7 \(rounds\) has no action/],
    [edited("  value: 200\n", ""), /entry 7 \(config rounds\) lacks value/],
    [edited(/- action: group_end\n.*\n/, ""), /entry 10 \(group_begin frame\) is never closed/],
    [edited("content: frame", "content: other"), /\(group_end frame\) should close "other"/],
    [edited(/- action: group_begin\n.*\n/, ""), /entry 10 \(write_column\) is outside every/],
    [edited("- action: repeat_end\n", ""), /\(group_end frame\) comes before the end of a repeat/],
    [edited("version: 1", "version: 2") + "- action: new", /entry 1 .* version 2.* Update Titano/],
    [edited("kernel_name: add", "kernel_name: a();"), /entry 5 .* needs letters, digits and _/],
    [
      edited("kernel_name: add", "kernel_name: sum"),
      /\(launch_kernel add\) launches a kernel that/,
    ],
    [edited("args: [ 0 ]", "args: [ 0, 1 ]"), /\(launch_kernel add\) has 2 args, not 1/],
    [edited("root: 64", "root: 6400"), /\(launch_kernel total\) has an argument 0 that/],
    [edited("offset: 0", "offset: 127"), /entry 12 \(write_memory\) lies outside the root/],
    [edited(/data: .*/, "data: AAAA"), /entry 11 \(write_column\) has 3 bytes, not 16/],
    [edited(/root_size: \d+/, "root_size: -1"), /entry 4 \(allocate_buffer\) needs an integer/],
    [edited(/- action: allocate_buffer\n.*\n.*\n/, ""), /no allocate_buffer entry/],
    [TEXT + TEXT, /\(begin_recording\) is the second of its kind/],
    [`${TEXT}---\n${TEXT}`, /second document/],
    [
      edited("value: 200", "value: &n 200\n  note: *n"),
      /entry 7 \(config\) .* cannot have aliases/,
    ],
  ];
  for (const [input, message] of faults) {
    assert.throws(() => composed(input), RecordingError, String(message));
    assert.throws(() => composed(input), message);
  }
});

Deno.test("compose leaves its outputs alone when it fails", async () => {
  using folder = temporaryFolder();
  const cwd = folder.path;
  for (const name of ["a.c", "a.h"]) folder.write(name, "old");
  folder.write("cut.yml", TEXT.slice(0, -30));
  Deno.truncateSync(folder.write("large.yml", TEXT), 64 * 2 ** 20 + 1);
  Deno.mkdirSync(folder.file("folder"));
  const cases = [
    [["cut.yml", "a.c", "a.h"], /^error: Cannot read the recording cut.yml: .*entry \d+.*\n$/],
    [["large.yml", "a.c", "a.h"], /^error: .* above the limit of 64 MiB.\n$/],
    [[VERSION_1, "a.c", "folder"], /^error: Cannot write folder: it is a folder\n$/],
  ];
  for (const [operands, message] of cases) {
    const { code, stderr } = await titano(["compose", ...operands], { cwd });
    assert.equal(code, 1);
    assert.match(stderr, message);
  }
  assert.deepEqual(folder.names(), ["a.c", "a.h", "cut.yml", "folder", "large.yml"]);
  for (const name of ["a.c", "a.h"]) assert.equal(Deno.readTextFileSync(folder.file(name)), "old");
});

Deno.test("YAML that would take much to parse is refused in a small heap", async () => {
  using folder = temporaryFolder();
  const SIZE = 20 * 2 ** 20;
  const filled = (unit) => unit.repeat(SIZE / unit.length);
  const keys = Array.from({ length: 100_000 }, (_, k) => `k${k}: 1\n`).join("");
  const laughs = [..."abcdefghi"].map((name, k) =>
    `- &${name} [${Array(9).fill(k ? `*${"abcdefghi"[k - 1]}` : 1)}]\n`
  );
  const cases = [
    [filled("["), /YAML tokens/],
    [filled("- 1\n"), /YAML tokens/],
    [`- |\n${filled("\r\n")}`, /YAML tokens/],
    [`- "${filled("a")}"`, /YAML tokens/],
    [`- ${filled("1")}`, /number is too long/],
    ["[".repeat(100_000), /nested more than 32 deep/],
    ["- ".repeat(100_000), /nested more than 32 deep/],
    [`[${",".repeat(500_000)}]`, /not valid YAML/],
    [keys, /more than 100 keys/],
    [laughs.join(""), /aliases/],
  ];
  const command = CLI.toSpliced(2, 0, "--v8-flags=--max-old-space-size=256");
  for (const [text, message] of cases) {
    const args = ["compose", folder.write("in.yml", text), "a.c", "a.h"];
    const { code, stderr } = await finished(spawn([...command, ...args], { cwd: folder.path }));
    assert.match(stderr, message);
    assert.equal(code, 1);
  }
});

Deno.test("a mutated recording gives C or a clear error", () => {
  let state = 7;
  const random = (below) => (state = state * 48271 % 2147483647) % below;
  const pick = (items) => items[random(items.length)];
  // With the C cut short, mutations land on the structure.
  const lines = TEXT.replace(/(: \|\n)(?: {4}.*\n|\n)+/g, "$1    /* C */\n").split(/(?<=\n)/);
  const VALUES =
    '~ -1 0 1.5 .nan 131072 281474976710656 x true [] {} [[]] {slot:0} !!binary !!set !!timestamp *a &a | " ? <<'
      .split(" ");
  const mutations = [
    () => "",
    (line) => line + line,
    (line) => line + pick(lines),
    (line) => line.slice(0, random(line.length)),
    (line) => line.replace(/[\w.]+/g, (word) => random(4) ? word : pick(VALUES)),
    (line) => line.replace(/: .*/, `: ${pick(VALUES)}`),
    (line) => [...line].with(random(line.length), String.fromCharCode(random(256))).join(""),
  ];
  let accepted = 0;
  for (let round = 0; round < 600; round++) {
    const mutant = [...lines];
    for (let changes = 1 + random(2); changes > 0; changes--) {
      const k = random(lines.length);
      mutant[k] = pick(mutations)(lines[k]);
    }
    try {
      assert.doesNotMatch(composed(mutant.join("")).source, /undefined|\[object|NaN/);
      accepted++;
    } catch (error) {
      const isOurFault = error.cause instanceof TypeError || error.cause instanceof RangeError;
      if (error instanceof RecordingError && !isOurFault) continue;
      throw new Error(`Round ${round}:\n${mutant.join("")}`, { cause: error });
    }
  }
  assert.ok(accepted > 40 && accepted < 400, `${accepted} were accepted`);
});
