// A program that is bundled and minified together with Titano gives the results that it should.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { minify } from "npm:terser@5";
import * as ti from "../../mod.ts";
import { findProgram } from "../gui/support.ts";
import { temporaryFolder } from "../runtime/support.ts";
import { succeed, testUnless } from "../support/c_programs.ts";
import { EXPECTED, PROGRAM } from "./fixtures/bundled_results.ts";

const DENO = Deno.execPath();

/** `deno bundle` is esbuild, with Deno's way of finding packages. */
async function bundled(folder, text, ...flags) {
  const entry = folder.write("entry.js", text);
  const command = [DENO, "bundle", "--no-config", "--platform", "browser", "--minify"];
  await succeed([...command, ...flags, entry], { cwd: folder.path });
}

const MAIN = `import { errors, run } from "${PROGRAM}";
  run("js").then(async (results) => console.log(JSON.stringify([results, await errors()])));`;

/** It runs with no permission, so that the inspector cannot help. */
async function assertRuns(path) {
  const [results, errors] = JSON.parse(await succeed([DENO, "run", "--no-config", path]));
  assert.deepEqual(results, EXPECTED);
  return errors;
}

function assertAdvice([noScope, ofHelper, ofMember]) {
  for (const message of [noScope, ofMember]) {
    assert.match(message, /kernel's scope option, .* \{ scope: \(\) => \[ti.range, x\] \}/);
  }
  assert.match(ofHelper, /helper\.scope = \(\) => \[/);
  assert.doesNotMatch(noScope + ofHelper + ofMember, /allow-sys/);
}

Deno.test("scope lists work before bundling", async () => {
  using folder = temporaryFolder();
  const [, ofHelper, ofMember] = await assertRuns(folder.write("main.js", MAIN));
  assert.match(ofHelper, /variable offsets\. List it in the helper's own scope/);
  assert.match(ofMember, /variable ti\. List it in the kernel's scope option, with each member/);
});

Deno.test("scope lists survive esbuild in chunks, and then terser", async () => {
  using folder = temporaryFolder();
  await bundled(folder, MAIN, "--code-splitting", "--outdir", "out");
  const entry = folder.file("out/entry.js");
  assertAdvice(await assertRuns(entry));
  // This chunk has the program, and the library's kernels.
  const { code } = await minify(Deno.readTextFileSync(entry), { module: true });
  assertAdvice(await assertRuns(folder.write("out/entry.js", code)));
});

Deno.test("scope lists survive esbuild in a script that is no module", async () => {
  using folder = temporaryFolder();
  await bundled(folder, MAIN, "--format", "iife", "-o", "out.js");
  assertAdvice(await assertRuns(folder.file("out.js")));
});

Deno.test("a scope function that is not a plain list is refused where it is given", () => {
  const names = [1, 2];
  for (const scope of [() => names, () => [...names], () => ({ names }), (k) => [k]]) {
    assert.throws(() => ti.kernel(() => {}, { scope }), /must only return an array of names/);
    assert.throws(() => ti.func([], () => {}, { scope }), /must only return an array of names/);
  }
  assert.throws(() => ti.func([], () => {}, { scope: { names } }), /scope must be a function/);
});

Deno.test("with a scope list, changes that a minifier cannot see are refused", async () => {
  await ti.init({ arch: "js" });
  const x = ti.field(ti.i32, 1);
  const bump = ti.func([ti.template()], (target) => void (target += 1));
  await assert.rejects(
    ti.kernel(() => bump(x[0]), { scope: () => [bump, x] })(),
    /may drop an assignment to the parameter target/,
  );
  const draw = ti.kernel([ti.i32], ti.i32, (n) => ti.atomicAdd(n, 1) + n, { scope: () => [ti] });
  await assert.rejects(draw(1), /cannot see that this call changes n/);
});

/** These let `wasm` have threads. */
const ISOLATED = {
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-embedder-policy": "require-corp",
};

const CHROMIUM = findProgram("chromium", "chromium-browser", "google-chrome");

testUnless(!CHROMIUM && "needs chromium", "scope lists survive Vite, in a browser", async () => {
  using folder = temporaryFolder();
  folder.write("index.html", '<script type="module" src="./main.js"></script>');
  folder.write(
    "main.js",
    `import { errors, run } from "${fileURLToPath(PROGRAM)}";
    Object.assign(globalThis, { errors, run });`,
  );
  const { npmPackages } = JSON.parse(await succeed([DENO, "info", "--json", PROGRAM]));
  const acorn = Object.values(npmPackages).find(({ name }) => name === "acorn").localPath;
  const build = import.meta.resolve("./fixtures/vite_build.ts");
  await succeed([DENO, "run", "-A", "--no-config", build, acorn], { cwd: folder.path });

  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, ({ url }) => {
    const type = url.endsWith(".js") ? "text/javascript" : "text/html";
    return Deno.readFile(folder.file(`dist${new URL(url).pathname}`)).then(
      (body) => new Response(body, { headers: { "content-type": type, ...ISOLATED } }),
      () => new Response(null, { status: 404 }),
    );
  });
  const { chromium } = await import("npm:playwright-core@1");
  await using browser = await chromium.launch({
    executablePath: CHROMIUM,
    args: ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader", "--disable-quic"],
  });
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${server.addr.port}/index.html`);
  assert.deepEqual(await page.evaluate('run("js")'), EXPECTED);
  assert.deepEqual(await page.evaluate('run("wasm")'), EXPECTED);
  assertAdvice(await page.evaluate("errors()"));
  // The library has other kernels for a GPU.
  if (await page.evaluate(async () => !!await navigator.gpu?.requestAdapter())) {
    assert.deepEqual(await page.evaluate('run("webgpu")'), EXPECTED);
  }
});
