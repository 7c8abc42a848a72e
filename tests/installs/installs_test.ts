// Each way to install, from an empty folder. Dependencies come from Deno's cache, and all else
// from this machine.

import assert from "node:assert/strict";
import { ROOT } from "../export/support.ts";
import { findProgram } from "../gui/support.ts";
import { DEVICES, finished, spawn, SUM_OF_SQUARES, temporaryFolder } from "../runtime/support.ts";
import { missing } from "../support/backends.ts";
import { STRICT, succeed, testUnless, testWith } from "../support/c_programs.ts";

const DENO = Deno.execPath();
const FLUID = Deno.readTextFileSync(`${ROOT}examples/mpm88.ts`);
const fluidFrom = (specifier) => FLUID.replace('"../mod.ts"', JSON.stringify(specifier));
const ONE_FRAME = { TI_FRAMES: "1", TI_OUT: "fluid.gif" };

function serve(rootPath, moreHeaders = {}) {
  const types = { ts: "application/typescript", js: "text/javascript", html: "text/html" };
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async ({ url }) => {
    const { pathname } = new URL(url);
    const body = await Deno.readFile(rootPath + pathname).catch(() => null);
    const headers = {
      "content-type": types[pathname.split(".").at(-1)] ?? "text/plain",
      ...moreHeaders,
    };
    return new Response(body, { status: body ? 200 : 404, headers });
  });
  return {
    url: `http://127.0.0.1:${server.addr.port}`,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}

function assertDrewFluid(stdout, path) {
  assert.match(stdout, /\d+ steps a second, drawing included, on \w/);
  const bytes = Deno.readFileSync(path);
  assert.equal(new TextDecoder().decode(bytes.subarray(0, 6)), "GIF89a");
  assert.ok(bytes.length > 3000, "the picture is blank");
}

async function assertExportsFluid(command, script, options) {
  const stdout = await succeed([...command, "export", script, "out", "--frames", "1"], options);
  assert.match(stdout, /Wrote out\/mpm88.yml, out\/mpm88.c and out\/mpm88.h: kernels start, step/);
  await succeed(["cc", ...STRICT, "-fsyntax-only", "out/mpm88.c"], options);
}

/** A cache of its own keeps an earlier server's files away, but shares the npm packages. */
async function envWithCache(cache) {
  const { npmCache } = JSON.parse(await succeed([DENO, "info", "--json", "--no-config"]));
  Deno.symlinkSync(npmCache, cache.file("npm"));
  return { DENO_DIR: cache.path, NO_PROXY: "127.0.0.1" };
}

testWith(["cc"], "from a URL, with no config file", async () => {
  using folder = temporaryFolder();
  using cache = temporaryFolder();
  await using server = serve(ROOT);
  const [cwd, env] = [folder.path, await envWithCache(cache)];
  folder.write("fluid.ts", fluidFrom(`${server.url}/mod.ts`));
  const options = { cwd, env: { ...env, ...ONE_FRAME } };
  assertDrewFluid(
    await succeed([DENO, "run", "-A", "fluid.ts"], options),
    folder.file("fluid.gif"),
  );
  await assertExportsFluid([DENO, "run", "-A", `${server.url}/cli.ts`], "mpm88", { cwd, env });
});

Deno.test("in a deno compile binary, with no source and no server left", async ({ step }) => {
  using folder = temporaryFolder();
  let compiled;
  {
    using cache = temporaryFolder();
    await using server = serve(ROOT);
    const script = folder.write(
      "main.ts",
      `import * as ti from "${server.url}/mod.ts";
      await ti.init({ arch: Deno.args[0] });
      ${SUM_OF_SQUARES}
      console.log(await squares());`,
    );
    const command = [DENO, "compile", "-A", "--no-check", "--no-config", "-o", "main", script];
    compiled = await finished(spawn(command, { cwd: folder.path, env: await envWithCache(cache) }));
    Deno.removeSync(script);
  }
  const { code, stderr } = compiled;
  const ignore = code !== 0 && /denort/.test(stderr) &&
    /error sending request|dns error/.test(stderr);
  for (const arch of DEVICES.only.filter((backend) => !missing.has(backend))) {
    await step({
      name: arch + (ignore ? " (Deno's runtime cannot be downloaded; set DENORT_BIN)" : ""),
      ignore,
      async fn() {
        assert.equal(code, 0, stderr);
        assert.equal(
          await succeed([folder.file("main"), arch], { env: { NO_COLOR: "1" } }),
          "285\n",
        );
      },
    });
  }
});

testWith(["git", "cc"], "from a clone, as the demo and as a titano command", async () => {
  using folder = temporaryFolder();
  const [cwd, clone] = [folder.path, folder.file("titano")];
  await succeed(["git", "clone", "--quiet", "--depth=1", `file://${ROOT}`, clone]);
  const demo = await finished(spawn([DENO, "task", "demo"], { cwd: clone }));
  assertDrewFluid(demo.stdout, `${clone}/mpm88.gif`);
  assert.match(demo.stdout + demo.stderr, /(Wrote|Saved) .*mpm88\.gif/i);

  const install = ["install", "-g", "-A", "--root", "tools", "--name", "titano", "titano/cli.ts"];
  await succeed([DENO, ...install], { cwd });
  const command = folder.file("tools/bin/titano");
  folder.write("fluid.ts", fluidFrom("titano"));
  const drawing = [command, "run", "fluid.ts", "--frames", "1", "--out", "fluid.gif"];
  assertDrewFluid(await succeed(drawing, { cwd }), folder.file("fluid.gif"));
  await assertExportsFluid([command], "mpm88", { cwd });
});

testWith(["npm", "cc"], "from the tarball of deno pack", async () => {
  using folder = temporaryFolder();
  const cwd = folder.path;
  await succeed([DENO, "pack", "--allow-dirty", "-o", folder.file("titano.tgz")], { cwd: ROOT });
  const { npmPackages } = JSON.parse(await succeed([DENO, "info", "--json", `${ROOT}cli.ts`]));
  const dependencies = Object.values(npmPackages).map(({ localPath }) => localPath);
  folder.write("package.json", '{ "type": "module" }');
  const offline = ["--offline", "--ignore-scripts", "--no-audit", "--install-links"];
  await succeed(["npm", "install", ...offline, "./titano.tgz", ...dependencies], { cwd });

  folder.write("mpm88.ts", fluidFrom("@titano/titano"));
  await succeed([DENO, "check", "mpm88.ts"], { cwd });
  const stdout = await succeed([DENO, "run", "-A", "mpm88.ts"], { cwd, env: ONE_FRAME });
  assertDrewFluid(stdout, folder.file("fluid.gif"));
  const command = [DENO, "run", "-A", "node_modules/@titano/titano/cli.js"];
  await assertExportsFluid(command, "mpm88.ts", { cwd });
});

const CHROMIUM = findProgram("chromium", "chromium-browser", "google-chrome");

const PAGE = `<script type="module">
  globalThis.sumOfSquares = async (arch) => {
    const ti = await import("./titano.js");
    await ti.init({ arch });
    const x = ti.field(ti.vec2, 100);
    const sum = ti.kernel([], ti.f32, () => {
      let total = 0.0;
      for (const i of x) x[i] = ti.vec2(i, 1);
      for (const i of x) total += x[i].normSqr();
      return total;
    }, { scope: { ti, x } });
    return await sum();
  };

  globalThis.histogram = async () => {
    const ti = await import("./titano.js");
    const { device } = await ti.init({ arch: "wasm", threads: 2 });
    const counts = ti.field(ti.i32, 4);
    const count = ti.kernel(() => {
      for (const i of ti.range(4_000_000)) counts[i % 4] += 1;
    }, { scope: { ti, counts } });
    for (let k = 0; k < 20; k++) {
      await count();
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    return [device, ...(await counts.read()).data];
  };

  // Browsers hold to two rules that Deno lets pass: no constant NaN, and no resizable memory.
  globalThis.strictCases = async () => {
    const ti = await import("./titano.js");
    const numbers = new Float32Array(new ArrayBuffer(8, { maxByteLength: 64 })).fill(2);
    await ti.kernel([ti.types.ndarray(ti.f32, 1)], (a) => {
      a[0] = a[1] * 3;
      a[1] = ti.bitCast(ti.u32(0x7fc00000), ti.f32);
    }, { scope: { ti } })(numbers);
    return String(numbers);
  };
</script>`;

testUnless(!CHROMIUM && "needs chromium", "bundled, in a browser", async ({ step }) => {
  using folder = temporaryFolder();
  const bundle = ["bundle", "--platform", "browser", "-o", "titano.js", `${ROOT}mod.ts`];
  await succeed([DENO, ...bundle], { cwd: folder.path });
  folder.write("index.html", PAGE);
  await using server = serve(folder.path);
  const { chromium } = await import("npm:playwright-core@1");
  await using browser = await chromium.launch({
    executablePath: CHROMIUM,
    args: ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader", "--disable-quic"],
  });
  const page = await browser.newPage();
  await page.goto(`${server.url}/index.html`);
  const hasAdapter = await page.evaluate(async () => !!await navigator.gpu?.requestAdapter());
  for (const arch of ["js", "wasm", "webgpu"]) {
    const ignore = arch === "webgpu" && !hasAdapter;
    await step({
      name: arch + (ignore ? " (Chromium's software adapter does not start)" : ""),
      ignore,
      fn: async () => {
        assert.equal(await page.evaluate(`sumOfSquares("${arch}")`), 99 * 100 * 199 / 6 + 100);
        assert.equal(await page.evaluate("strictCases()"), "6,NaN");
      },
    });
  }
  await step("wasm has threads only on a page that is cross-origin isolated", async () => {
    const counts = Array(4).fill(20_000_000);
    const described = (threads) => [`WebAssembly, ${threads} of 4 lanes`, ...counts];
    assert.deepEqual(await page.evaluate("histogram()"), described("1 thread"));
    await using isolating = serve(folder.path, {
      "cross-origin-opener-policy": "same-origin",
      "cross-origin-embedder-policy": "require-corp",
    });
    await page.goto(`${isolating.url}/index.html`);
    assert.deepEqual(await page.evaluate("histogram()"), described("2 threads"));
    assert.equal(page.workers().length, 1);
    await page.close();
  });
});
