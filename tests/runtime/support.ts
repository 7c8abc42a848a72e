// Runs scripts in processes of their own, and sets up what tests of the runtime need.

import assert from "node:assert/strict";

export const TITANO = new URL("../../mod.ts", import.meta.url).href;

/** For tests of the devices themselves. */
export const DEVICES = { only: ["js", "cpu", "wasm", "webgpu"] };

/** Far above what any script takes, so that one that hangs fails and is not left behind. */
const PATIENCE = 120_000;

export function temporaryFolder() {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "titano-test-" }));
  return {
    path,
    file: (name) => `${path}/${name}`,
    names: (inner = "") => [...Deno.readDirSync(`${path}/${inner}`)].map(({ name }) => name).sort(),
    /** Writes a file, which can be run, and gives its path. */
    write(name, text) {
      Deno.writeTextFileSync(`${path}/${name}`, text, { mode: 0o700 });
      return `${path}/${name}`;
    },
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}

export function spawn([program, ...args], { env = {}, stdin = "null", cwd } = {}) {
  return new Deno.Command(program, {
    args,
    env: { NO_COLOR: "1", TI_VERIFY: "", ...env },
    stdin,
    cwd,
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}

export async function finished(child) {
  const timer = setTimeout(() => child.kill("SIGKILL"), PATIENCE);
  const { code, signal, stdout, stderr } = await child.output().finally(() => clearTimeout(timer));
  const text = (bytes) => new TextDecoder().decode(bytes);
  return { code, signal, stdout: text(stdout), stderr: text(stderr) };
}

/** A script that has `ti`, started on `backend` unless that is null, and `report(value)`. */
export function scriptFor(backend, body) {
  return `import * as ti from "${TITANO}";
    const report = (value) => console.log(JSON.stringify(value));
    ${backend ? `await ti.init({ arch: "${backend}" });` : ""}
    ${body}`;
}

export function denoRun(path, flags = ["-A"]) {
  return [Deno.execPath(), "run", "--quiet", "--no-config", "--no-prompt", ...flags, path];
}

/** `launcher` is a command that runs the rest of its arguments. */
export async function run(backend, body, { flags, env, launcher = [] } = {}) {
  using folder = temporaryFolder();
  const path = folder.write("script.ts", scriptFor(backend, body));
  return await finished(spawn([...launcher, ...denoRun(path, flags)], { env }));
}

/** What a script reports. It must end well, and can call `gc()`. */
export async function outputOf(backend, body, options = {}) {
  const flags = ["-A", "--v8-flags=--expose-gc"];
  const { code, stdout, stderr } = await run(backend, body, { flags, ...options });
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout);
}

/** Defines the kernel `squares`, which captures a field and gives 285. */
export const SUM_OF_SQUARES = `
  const x = ti.field(ti.i32, 10);
  const squares = ti.kernel([], ti.i32, () => {
    let sum = 0;
    for (const i of x) x[i] = i * i;
    for (const i of x) sum += x[i];
    return sum;
  }, { name: "squares" });
`;

/** Test files that run in parallel share the real environment, so this changes only our view. */
export async function withEnv(variables, body) {
  const { get } = Deno.env;
  Deno.env.get = (name) => variables[name] ?? get(name);
  try {
    return await body();
  } finally {
    Deno.env.get = get;
  }
}

/** How often `owner[method]` is called while `body` runs. */
export async function callsTo(owner, method, body) {
  const original = owner[method];
  let calls = 0;
  owner[method] = function (...args) {
    calls++;
    return original.apply(this, args);
  };
  try {
    await body();
  } finally {
    owner[method] = original;
  }
  return calls;
}

export function canRun(...command) {
  try {
    return new Deno.Command(command[0], { args: command.slice(1) }).outputSync().success;
  } catch {
    return false;
  }
}

/** A test that is ignored without some tool, or fails under `TI_REQUIRE_ALL`. */
export function testIf(isThere, name, fn) {
  Deno.test({ name, ignore: !isThere && !Deno.env.get("TI_REQUIRE_ALL"), fn });
}
