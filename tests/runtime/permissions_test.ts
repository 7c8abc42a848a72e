// The least permissions, as docs/runtime.md lists them.

import assert from "node:assert/strict";
import { test } from "../support/backends.ts";
import { DEVICES, run, SUM_OF_SQUARES, temporaryFolder } from "./support.ts";

const CAPTURE = "--allow-sys";
const PROGRAM = `${SUM_OF_SQUARES} report(await squares());`;

const forCpu = (folder) => ["--allow-ffi", "--allow-run=cc", `--allow-write=${folder}`];
// Deno runs no program for a script with fewer permissions than all while these are set.
const NO_LOADER_PATHS = ["env", "-u", "LD_LIBRARY_PATH", "-u", "LD_PRELOAD"];

function runWith(backend, program, flags, folder, env = {}) {
  return run(backend, program, {
    flags,
    env: { TMPDIR: folder.path, ...env },
    launcher: NO_LOADER_PATHS,
  });
}

test(
  "the least permissions are enough, and unreadable variables count as unset",
  async (backend) => {
    using folder = temporaryFolder();
    const flags = [CAPTURE, ...backend === "cpu" ? forCpu(folder.path) : []];
    const { stdout, stderr } = await runWith(backend, PROGRAM, flags, folder, {
      TI_ARCH: "nonsense",
    });
    assert.equal(stdout, "285\n", stderr);
    assert.deepEqual(folder.names(), []);
  },
  DEVICES,
);

test("the cache needs its variable and its folder", async () => {
  using folder = temporaryFolder();
  const flags = [
    CAPTURE,
    "--allow-env=TI_CACHE_DIR",
    `--allow-read=${folder.path}`,
    ...forCpu(folder.path),
  ];
  const { stdout, stderr } = await runWith("cpu", PROGRAM, flags, folder, {
    TI_CACHE_DIR: folder.file("cache"),
  });
  assert.equal(stdout, "285\n", stderr);
  assert.equal(folder.names("cache").filter((name) => name.endsWith(".so")).length, 2);
}, { only: ["cpu"] });

test("without any one of its permissions, cpu names it, and js still starts", async () => {
  using folder = temporaryFolder();
  for (const denied of forCpu(folder.path)) {
    const flags = [CAPTURE, ...forCpu(folder.path).filter((flag) => flag !== denied)];
    const { stdout } = await runWith(
      null,
      `
      await ti.init({ arch: "cpu" }).catch((error) => console.log(error.message));
      await ti.init({ arch: "js" });
      ${PROGRAM}`,
      flags,
      folder,
    );
    const [, kind] = /allow-(\w+)/.exec(denied);
    assert.match(stdout, new RegExp(`"cpu" is not available: .*Requires ${kind} access.*\n285\n$`));
    assert.deepEqual(folder.names(), []);
  }
}, { only: ["cpu"] });

Deno.test("with no permissions, scope stands in for capture, and files are refused", async () => {
  const { stdout, stderr } = await run(
    "js",
    `
    const x = ti.field(ti.i32, []);
    const complain = (error) => console.log(error.message.split("\\n")[0]);
    await ti.kernel(() => void x.value++)().catch(complain);
    await ti.kernel(() => void x.value++, { scope: { x } })();
    await ti.save("x.npy", x).catch(complain);
    await ti.load("x.npy", x).catch(complain);
    console.log(await x.get());
  `,
    { flags: [] },
  );
  const [capture, save, load, value] = stdout.split("\n");
  assert.match(capture, /captured variable x\. Run with --allow-sys, or .*scope/, stderr);
  assert.match(save, /x\.npy.*--allow-write/);
  assert.match(load, /x\.npy.*--allow-read/);
  assert.equal(value, "1");
});
