import assert from "node:assert/strict";
import { test } from "../support/backends.ts";
import { outputOf, SUM_OF_SQUARES, temporaryFolder } from "./support.ts";

const CPU = { only: ["cpu"] };

/** A cache of its own, and a compiler that counts its runs. */
function workshop() {
  const folder = temporaryFolder();
  const [cache, log] = [folder.file("cache"), folder.write("log", "")];
  const CC = folder.write("cc", `#!/bin/sh\necho "$*" >> ${log}\nexec cc $EXTRA "$@"`);
  return {
    ...folder,
    cache,
    libraries: () =>
      folder.names("cache").filter((name) => name.endsWith(".so")).map((name) =>
        `${cache}/${name}`
      ),
    /** Runs a kernel in a new process, and says how often that compiled and ran the compiler. */
    async use({ env, options = "", launcher } = {}) {
      const before = Deno.readTextFileSync(log).length;
      const script =
        `await ti.init({ arch: "cpu", ${options} }); ${SUM_OF_SQUARES} report(await squares());`;
      assert.equal(
        await outputOf(null, script, { env: { CC, TI_CACHE_DIR: cache, ...env }, launcher }),
        285,
      );
      const runs = Deno.readTextFileSync(log).slice(before).split("\n").filter(Boolean);
      return {
        runs: runs.length,
        compiles: runs.filter((line) => line.includes("-shared")).length,
      };
    },
  };
}

test("two processes share a private cache, and a warm start runs no compiler", async () => {
  using shop = workshop();
  await Promise.all([shop.use(), shop.use()]);
  assert.equal(shop.libraries().length, 2);
  assert.equal(Deno.statSync(shop.cache).mode & 0o777, 0o700);
  for (const name of shop.names("cache")) {
    assert.equal(Deno.statSync(`${shop.cache}/${name}`).mode & 0o077, 0);
    assert.doesNotMatch(name, /partial/);
  }
  assert.deepEqual(await shop.use(), { compiles: 0, runs: Deno.build.os === "linux" ? 0 : 1 });
}, CPU);

test("the key covers the source, the flags and the compiler", async () => {
  using shop = workshop();
  await shop.use();
  assert.equal((await shop.use({ env: { TI_DEBUG: "1" } })).compiles, 1);
  assert.equal((await shop.use({ options: "fastMath: true" })).compiles, 1);
  // Versions and processor features both reach us as the compiler's macros.
  shop.write("cc", Deno.readTextFileSync(shop.file("cc")).replace("$EXTRA", "-D__UPGRADED__"));
  assert.equal((await shop.use()).compiles, 2);
}, CPU);

test("a damaged entry is rebuilt and never loaded", async () => {
  using shop = workshop();
  await shop.use();
  const [first, second] = shop.libraries();
  const damages = [
    () => Deno.truncateSync(first, 4096),
    () => Deno.writeFileSync(second, Deno.readFileSync(second).fill(0xcc, 4096, 8192)),
    () => ["", ".sum"].forEach((ending) => Deno.copyFileSync(first + ending, second + ending)),
    () => Deno.removeSync(`${first}.sum`),
  ];
  for (const damage of damages) {
    damage();
    for (const name of shop.names("cache")) {
      if (name.endsWith(".json")) shop.write(`cache/${name}`, "{");
    }
    assert.equal((await shop.use()).compiles, 1);
  }
  assert.equal((await shop.use()).compiles, 0);
}, CPU);

test("a cache that is read-only, open to others or no folder only costs time", async () => {
  using shop = workshop();
  await shop.use();
  const names = shop.names("cache");
  // Root writes anywhere, unless it gives that up.
  const launcher = Deno.uid() === 0 ? ["setpriv", "--bounding-set=-dac_override"] : [];
  Deno.chmodSync(shop.cache, 0o500);
  const readOnly = await shop.use({ options: "fastMath: true", launcher })
    .finally(() => Deno.chmodSync(shop.cache, 0o777));
  assert.equal(readOnly.compiles, 1);
  assert.equal((await shop.use({ options: "fastMath: true" })).compiles, 2);
  assert.deepEqual(shop.names("cache"), names);
  assert.equal((await shop.use({ env: { TI_CACHE_DIR: shop.write("file", "") } })).compiles, 2);
}, CPU);

test("past its cap, the cache drops its oldest files and nobody else's", async () => {
  using shop = workshop();
  Deno.mkdirSync(shop.cache, { mode: 0o700 });
  const stale = [`${"0".repeat(40)}.so`, `${"1".repeat(40)}.so.1234abcd.partial`];
  for (const name of [...stale, "notes.txt"]) {
    Deno.utimeSync(shop.write(`cache/${name}`, "x".repeat(1 << 20)), 1, 1);
  }
  const env = { TI_CACHE_MB: "0.5" };
  await shop.use({ env });
  assert.deepEqual([...stale, "notes.txt"].map((name) => shop.names("cache").includes(name)), [
    false,
    false,
    true,
  ]);
  assert.equal((await shop.use({ env })).compiles, 0);
}, CPU);
