import assert from "node:assert/strict";
import { test } from "../support/backends.ts";
import {
  canRun,
  DEVICES,
  finished,
  outputOf,
  scriptFor,
  spawn,
  SUM_OF_SQUARES,
  temporaryFolder,
  testIf,
  TITANO,
} from "./support.ts";

const PYTHON = Deno.env.get("TI_PYTHON") || "python3";

test("kernels work in deno test, and leak nothing", async (backend) => {
  using folder = temporaryFolder();
  const path = folder.write(
    "user_test.ts",
    scriptFor(
      null,
      `
    for (const name of ["first", "second"]) {
      Deno.test({ name, sanitizeOps: true, sanitizeResources: true }, async () => {
        await ti.init({ arch: "${backend}" });
        ${SUM_OF_SQUARES}
        x.set(0, 1);
        if (await squares() !== 285) throw new Error("wrong sum");
        x.destroy();
      });
    }
  `,
    ),
  );
  const command = [Deno.execPath(), "test", "-A", "--no-check", "--no-config", path];
  const { code, stdout, stderr } = await finished(
    spawn(command, { env: { TI_CACHE_DIR: "none" } }),
  );
  assert.equal(code, 0, stdout + stderr);
  assert.match(stdout, /2 passed \| 0 failed/, stdout + stderr);
}, DEVICES);

test("kernels work in workers, beside the main thread's and after they end", async (backend) => {
  using folder = temporaryFolder();
  const path = folder.write(
    "worker.ts",
    scriptFor(backend, `${SUM_OF_SQUARES} postMessage(await squares());`),
  );
  const sums = await outputOf(
    backend,
    `${SUM_OF_SQUARES}
    const inWorker = () => new Promise((resolve) => {
      const worker = new Worker("file://${path}", { type: "module" });
      worker.onmessage = ({ data }) => (worker.terminate(), resolve(data));
    });
    report([...await Promise.all([inWorker(), inWorker(), squares()]), await squares()]);
  `,
  );
  assert.deepEqual(sums, [285, 285, 285, 285]);
}, DEVICES);

/** One line or cell each: a helper, a captured field, a refusal, and a result after it. */
const session = (backend) => [
  `import * as ti from "${TITANO}";`,
  `await ti.init({ arch: "${backend}" });`,
  "const x = ti.field(ti.i32, 10);",
  "function square(n: number): number { return n * n; }",
  "const fill = ti.kernel(() => { for (const i of x) x[i] = square(i); });",
  "const refusal = await ti.kernel(() => { x[0] = nowhere; })().catch((error) => error.message);",
  'fill(); refusal + " got " + await x.get(9)',
];
const TRANSCRIPT = /Cannot find nowhere[^]*got 81/;

test("kernels work in deno repl", async (backend) => {
  using folder = temporaryFolder();
  const env = { DENO_REPL_HISTORY: "" };
  const child = spawn([Deno.execPath(), "repl", "-A"], { stdin: "piped", env, cwd: folder.path });
  const writer = child.stdin.getWriter();
  await writer.write(new TextEncoder().encode(session(backend).join("\n") + "\n"));
  await writer.close();
  const { code, stdout, stderr } = await finished(child);
  assert.equal(code, 0, stderr);
  assert.match(stdout, TRANSCRIPT);
}, DEVICES);

const NOTEBOOK = `
import json, sys
from jupyter_client.manager import start_new_kernel

manager, client = start_new_kernel(kernel_name="titano-test")
def show(message):
    content = message["content"]
    print(content.get("data", {}).get("text/plain") or content.get("evalue") or "", end="")
try:
    for cell in json.loads(sys.argv[1]):
        client.execute_interactive(cell, output_hook=show, timeout=60)
finally:
    client.stop_channels()
    manager.shutdown_kernel(now=True)
`;

testIf(
  canRun(PYTHON, "-c", "import jupyter_client"),
  "kernels work in Deno's Jupyter kernel",
  async () => {
    using folder = temporaryFolder();
    Deno.mkdirSync(folder.file("kernels/titano-test"), { recursive: true });
    const argv = [Deno.execPath(), "jupyter", "--kernel", "--conn", "{connection_file}"];
    folder.write(
      "kernels/titano-test/kernel.json",
      JSON.stringify({ argv, display_name: "Deno", language: "typescript" }),
    );
    const env = { JUPYTER_PATH: folder.path, JUPYTER_RUNTIME_DIR: folder.path };
    const command = [PYTHON, "-c", NOTEBOOK, JSON.stringify(session("auto"))];
    const { stdout, stderr } = await finished(spawn(command, { env, cwd: folder.path }));
    assert.match(stdout, TRANSCRIPT, stdout + stderr);
  },
);

test("captures are found even if the inspector answers late", async (backend) => {
  const found = await outputOf(
    backend,
    `const { prototype, prototype: { post } } = process.getBuiltinModule("node:inspector").Session;
    let delayed = 0;
    prototype.post = function (method, parameters, answer) {
      post.call(this, method, parameters, (...reply) => setTimeout(() => (delayed++, answer(...reply))));
    };
    ${SUM_OF_SQUARES}
    squares();
    report([await x.get(9), await squares(), delayed > 0]);`,
  );
  assert.deepEqual(found, [81, 285, true]);
}, { only: ["js"] });
