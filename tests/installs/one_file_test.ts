// The one file that `deno task build` writes, and its types.

import assert from "node:assert/strict";
import { ROOT } from "../export/support.ts";
import { finished, spawn, SUM_OF_SQUARES, temporaryFolder } from "../runtime/support.ts";
import { succeed, testWith } from "../support/c_programs.ts";

const DENO = Deno.execPath();

async function pythonServer(path) {
  const child = spawn(["python3", "-um", "http.server", "0", "--bind", "127.0.0.1"], { cwd: path });
  const reader = child.stdout.getReader();
  const greeting = new TextDecoder().decode((await reader.read()).value);
  reader.releaseLock();
  return {
    url: `http://127.0.0.1:${/port (\d+)/.exec(greeting)?.[1]}`,
    [Symbol.asyncDispose]: () => (child.kill(), child.output()),
  };
}

testWith(["python3", "cc"], "as one file", async ({ step }) => {
  using built = temporaryFolder();
  await succeed([DENO, "task", "build", built.path], { cwd: ROOT });

  await step("from Python's server, with types and with no package", async () => {
    using folder = temporaryFolder();
    await using server = await pythonServer(built.path);
    const env = { DENO_DIR: folder.file("cache"), NO_PROXY: "127.0.0.1" };
    const options = { cwd: folder.path, env };
    const start = `import * as ti from "${server.url}/titano.js";\n`;
    folder.write(
      "main.js",
      `${start}for (const arch of ["js", "wasm", "cpu"]) {
        await ti.init({ arch });
        ${SUM_OF_SQUARES}
        const [saved, loaded] = [ti.field(ti.i32, 1), ti.field(ti.i32, 1)];
        saved.fill(await squares());
        await ti.save("sum.npz", { sum: saved });
        await ti.load("sum.npz", { sum: loaded });
        console.log(await loaded.get(0));
      }`,
    );
    assert.equal(
      await succeed([DENO, "run", "-A", "--no-npm", "main.js"], options),
      "285\n".repeat(3),
    );

    folder.write("wrong.ts", `${start}const text: string = await ti.field(ti.f32, 1).get(0);`);
    const { stderr } = await finished(spawn([DENO, "check", "-I", "wrong.ts"], options));
    assert.deepEqual(stderr.match(/TS\d+ .*/g), [
      "TS2322 [ERROR]: Type 'number' is not assignable to type 'string'.",
    ]);
  });

  await step("under the defaults of tsc --init", async () => {
    const options = { cwd: built.path };
    const program = new URL("fixtures/unchecked_indices.ts", import.meta.url);
    built.write("main.ts", Deno.readTextFileSync(program));
    built.write("package.json", '{ "type": "module" }');
    const tsc = [
      DENO,
      "run",
      "-A",
      "--no-config",
      "--node-modules-dir=none",
      "npm:typescript@5/tsc",
    ];
    await succeed([...tsc, "--init"], options);
    const settings = Deno.readTextFileSync(built.file("tsconfig.json"));
    assert.match(settings, /^ *"noUncheckedIndexedAccess": true/m);
    assert.equal((await finished(spawn([...tsc, "--noEmit"], options))).stdout, "");
    const total = (1 + 2 + 2 + 4) * 6 + 4 * 10 + 16;
    assert.equal(await succeed([DENO, "run", "-A", "main.ts"], options), `${total}\n`);
  });
});
