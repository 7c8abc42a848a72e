import assert from "node:assert/strict";
import { COMMANDS } from "../../cli/commands.ts";
import { EXAMPLES } from "../../cli/examples.ts";
import { main } from "../../cli/main.ts";
import config from "../../deno.json" with { type: "json" };
import { ROOT, titano, VERSION_1 } from "../export/support.ts";
import { temporaryFolder } from "../runtime/support.ts";

/** Runs the command line in this process, which is quicker where it starts no script. */
async function here(...args) {
  const [{ log, error }, stdout, stderr] = [console, [], []];
  Object.assign(console, { log: (text) => stdout.push(text), error: (text) => stderr.push(text) });
  try {
    return { code: await main(args), stdout: stdout.join("\n"), stderr: stderr.join("\n") };
  } finally {
    Object.assign(console, { log, error });
  }
}

/** Runs a command on a script, from a folder of no project. */
async function onScript(command, body, ...args) {
  using folder = temporaryFolder();
  folder.write("my script.ts", `import * as ti from "titano";\n${body}`);
  const outcome = await titano([command, "my script.ts", ...args], { cwd: folder.path });
  return { ...outcome, files: folder.names() };
}

Deno.test("--version is that of the package", async () => {
  const { code, stdout } = await titano(["--version"]);
  assert.deepEqual([code, stdout], [0, `titano ${config.version}\n`]);
});

Deno.test("every command is in --help, in the docs and in deno.json", async () => {
  const [overview, docs] = [await here("--help"), Deno.readTextFileSync(`${ROOT}docs/cli.md`)];
  assert.equal(overview.code, 0);
  for (const [name, { flags }] of Object.entries(COMMANDS)) {
    assert.match(overview.stdout, new RegExp(`^  ${name} +\\w`, "m"));
    assert.match(docs, new RegExp(`^\\| \`${name}\\b`, "m"));
    assert.equal(config.tasks[name], `deno run -A cli.ts ${name}`);
    const help = await here(name, "--help");
    assert.deepEqual([help.code, help], [0, await here("help", name)]);
    assert.match(help.stdout, new RegExp(`Usage: titano ${name}`));
    for (const flag of flags) {
      assert.ok(help.stdout.includes(`--${flag}`) && docs.includes(`--${flag}`));
    }
  }
});

Deno.test("examples lists the scripts in examples/", async () => {
  const files = [...Deno.readDirSync(`${ROOT}examples`)]
    .filter(({ isFile, name }) => isFile && /\.[jt]s$/.test(name)).map(({ name }) => name);
  assert.deepEqual(Object.values(EXAMPLES).map(({ file }) => file).sort(), files.sort());
  assert.deepEqual((await here("examples")).stdout.match(/(?<=^ {2})\w+/gm), Object.keys(EXAMPLES));
});

Deno.test("a mistake on the command line exits with 2, and says what to write", async () => {
  const mistakes = {
    "": /Name a command/,
    "exprot": /no command exprot. Did you mean export\?/,
    "constructor": /no command constructor/,
    "--verison": /Did you mean --version\?/,
    "run": /run needs <script or example>.\nUsage: titano run/,
    "run mpm8": /no script or example mpm8. Did you mean mpm88\?/,
    "run missing/file.ts": /no script or example missing\/file.ts/,
    "run life --frame 2": /no option --frame. Did you mean --frames\?/,
    "run life --frames": /--frames needs a value/,
    "run life --frames 0": /whole number above 0/,
    "run life --arch cuda": /--arch must be one of webgpu, cpu, wasm, js/,
    "run life --out a.avi": /--out must be a .gif/,
    "run life 5": /does not take "5". A script's own arguments go after --/,
    "record life mine.ts": /mine.ts is a script's name/,
    "export life": /export needs <folder>/,
    "export life out --prefix 1a": /--prefix must be a letter/,
    "compose a.yml": /needs <out.c> and <out.h>/,
    "compose a.yml a.c ./a.c": /a.c is named twice/,
    "compose a.yml a.c a.h --emscripten=no": /takes no value/,
    "inspect life --emit wgls": /Did you mean wgsl\?/,
    "doctor now": /does not take "now"/,
  };
  for (const [line, message] of Object.entries(mistakes)) {
    const { code, stdout, stderr } = await here(...line.split(" ").filter(Boolean));
    assert.match(stderr, message);
    assert.deepEqual([code, stdout], [2, ""], line);
  }
});

Deno.test("compose writes both files, under either name", async () => {
  using folder = temporaryFolder();
  const [source, header] = [folder.file("new/a.c"), folder.file("include/a.h")];
  const { code, stdout } = await here("cc_compose", VERSION_1, source, header, "-e", "--prefix=p_");
  assert.deepEqual([code, stdout.replace(/.*: /, "")], [0, "kernels add, total; groups frame"]);
  assert.match(Deno.readTextFileSync(source), /EMSCRIPTEN_KEEPALIVE/);
  assert.match(Deno.readTextFileSync(header), /^void p_Tk_add\(/m);
  assert.deepEqual(await here("compose", "missing.yml", source, header), {
    code: 1,
    stdout: "",
    stderr: "error: Cannot read the recording missing.yml: there is no such file.",
  });
});

Deno.test("run passes on flags, arguments and the exit code", async () => {
  const body = `
    const { arch } = await ti.init({ arch: "webgpu" });
    const gui = new ti.GUI("test", [8, 8]);
    while (gui.running) await gui.show();
    console.log(JSON.stringify([arch, gui.frame, import.meta.main, Deno.args]));
    Deno.exit(7);`;
  const flags = ["--arch", "js", "--frames=3", "--out", "a.gif", "--", "--help", "b c"];
  const { code, stdout, files } = await onScript("run", body, ...flags);
  assert.deepEqual(JSON.parse(stdout.match(/^\[.*/m)), ["js", 3, true, ["--help", "b c"]]);
  assert.deepEqual([code, files], [7, ["a.gif", "my script.ts"]]);
});

Deno.test("a project's own imports win", async () => {
  using folder = temporaryFolder();
  Deno.mkdirSync(folder.file("source"));
  folder.write("deno.json", JSON.stringify({ imports: { titano: "./own.ts" } }));
  folder.write("own.ts", 'console.log("own");');
  const { stdout } = await titano(["run", folder.write("source/a.ts", 'import "titano";')]);
  assert.equal(stdout, "own\n");
});

const INIT = 'await ti.init({ arch: "js" });';

Deno.test("a mistake in a script gets its line, and no stack trace", async () => {
  const mistakes = {
    "const x = ti.field(ti.f32, 1); ti.kernel(() => void (x[0.5] = 1))();":
      /^error: .*my script.ts:2:\d+: An index must be an integer.*\n.*x\[0.5\].*\n.*\^\n$/,
    "ti.field(ti.f32, -4);": /^error: A shape must be .*\n +at .*script.ts:2:\d+\n$/,
    "setTimeout(() => ti.field(ti.f32, -4));":
      /^error: A shape must be .*\n +at .*script.ts:2.*\n$/,
    'await ti.load("missing.npz", { x: ti.field(ti.f32, 1) });':
      /^error: .*missing.npz.*\n( +at .*script.ts:2:\d+\n)?$/,
  };
  for (const [mistake, message] of Object.entries(mistakes)) {
    const { code, stderr } = await onScript("run", INIT + mistake);
    assert.match(stderr, message);
    assert.equal(code, 1);
  }
});

Deno.test("a script keeps its own errors, and its own handlers", async () => {
  const own = await onScript("run", "(function mine() { null.x; })();");
  assert.match(own.stderr, /TypeError.*at mine /s);
  const handled = await onScript(
    "run",
    `${INIT} addEventListener("unhandledrejection", (event) => event.preventDefault());
    ti.kernel(() => void new Date())();
    await ti.sync();
    setTimeout(() => console.log("alive"), 10);`,
  );
  assert.deepEqual([handled.code, handled.stdout, handled.stderr], [0, "alive\n", ""]);
});

const DOUBLE = `${INIT}
  const x = ti.field(ti.f32, 64);
  const twice = ti.kernel(() => { for (const i of x) x[i] *= 2; });
  const gui = new ti.GUI("endless", [8, 8]);
  while (gui.running) twice(), await gui.show();`;

Deno.test("record and export end a GUI's loop, and draw nothing", async () => {
  const recorded = await onScript("record", DOUBLE, "a.yml");
  assert.equal(recorded.stdout, "Wrote a.yml: kernels twice\n");
  assert.deepEqual(recorded.files, ["a.yml", "my script.ts"]);
  const { files } = await onScript("export", DOUBLE, ".");
  assert.deepEqual(files, ["c", "h", "ts", "yml"].map((kind) => `my script.${kind}`));
  const idle = await onScript("export", "", ".");
  assert.match(idle.stderr, /^error: Nothing was recorded: .* never calls ti.init/);
  assert.deepEqual([idle.code, idle.files], [1, ["my script.ts"]]);
});

Deno.test("export names the fields whose data it lacks", async () => {
  const { stdout } = await onScript(
    "export",
    `${INIT}
    const [a, b, c, source, grouped, unused] = Array.from({ length: 6 }, () => ti.field(ti.f32, 1));
    a.write([1]), b.copyFrom(source), unused.fill(1);
    await ti.recordKernelGroup("set", () => grouped.set(0, 1));
    await ti.kernel(() => void (a[0] += b[0] + c[0] + source[0] + grouped[0]))();
    c.set(0, 1);`,
    ".",
  );
  assert.deepEqual(stdout.match(/sets (.*) outside groups/)[1].split(", ").sort(), ["a", "b", "c"]);
});

Deno.test("inspect reports on loops, and prints each form", async () => {
  const forms = { ir: /parallel/, wgsl: /@compute/, c: /#include <math.h>/, js: /for \(let/ };
  for (const [form, sign] of Object.entries(forms)) {
    const { stdout } = await onScript("inspect", DOUBLE, "--emit", form);
    assert.match(stdout, /^\/\/ kernel twice\n\/\/ +loop at my script.ts:4: vectorised\n/);
    assert.match(stdout, sign);
  }
});

Deno.test("doctor says what works, and how to get the rest", async () => {
  using folder = temporaryFolder();
  const { code, stdout } = await titano(["doctor"], { env: { PATH: folder.path, CC: "" } });
  assert.equal(code, 0);
  assert.match(stdout, /^ +js +works/m);
  assert.match(stdout, /^ +cpu +missing: .*Install gcc or clang/m);
  assert.match(stdout, /^ +webgpu +(works|missing): \w/m);
  assert.match(stdout, /^ +MP4 +missing: install ffmpeg/m);
});
