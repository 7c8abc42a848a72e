// Sends programs to a worker, and starts another when it has crashed or hung.

import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../../", import.meta.url));

const PATIENCE_MS = 60_000;
const PATIENCE_PER_PROGRAM_MS = 3000;

export class Checker {
  #worker;

  /** `root` is the tree whose compiler is tested, and `script` the worker, in its tests/fuzz. */
  constructor(readonly root = ROOT, readonly script = "run/worker.ts") {}

  #start() {
    const script = `${this.root}/tests/fuzz/${this.script}`;
    const cleared = { TI_ARCH: "", TI_DEBUG: "", TI_WARNINGS: "", TI_CACHE_DIR: "none" };
    const env = { ...Deno.env.toObject(), ...cleared };
    const child = spawn(Deno.execPath(), ["run", "-A", "--quiet", script], {
      env: { TI_VERIFY: "1", ...env, NO_COLOR: "1" },
    });
    const worker = { child, errors: "", replies: createInterface({ input: child.stdout }) };
    worker.lines = worker.replies[Symbol.asyncIterator]();
    worker.ended = new Promise((end) => child.on("close", (code, signal) => end(signal ?? code)));
    child.stderr.on("data", (text) => worker.errors = (worker.errors + text).slice(-1500));
    child.stdin.on("error", () => {}); // The missing reply tells of it.
    return worker;
  }

  /**
   * Runs programs on each named configuration in turn. A verdict is empty, or has the `name` of the
   * first that did not pass, with `isSkipped` or a `fault`. `isError` means that nothing ran to its end.
   */
  async check(programs, names) {
    const worker = this.#worker ??= this.#start();
    worker.child.stdin.write(JSON.stringify({ programs, names }) + "\n");
    const patience = PATIENCE_MS + PATIENCE_PER_PROGRAM_MS * programs.length;
    const timer = setTimeout(() => worker.child.kill("SIGKILL"), patience);
    const { value: reply } = await worker.lines.next();
    clearTimeout(timer);
    if (reply) return JSON.parse(reply);
    const fault = `The process crashed or hung (${await this.close()}). ${worker.errors}`;
    return programs.map(() => ({ name: names.at(-1), fault, isError: true, isCrash: true }));
  }

  /** Ends the worker, if there is one. The next check starts another. */
  async close() {
    const worker = this.#worker;
    this.#worker = undefined;
    worker?.child.stdin.end();
    return await worker?.ended;
  }
}
