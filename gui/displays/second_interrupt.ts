/**
 * A script that listens for Ctrl-C cannot hear it while a kernel runs. So another thread listens
 * too, and lets a second Ctrl-C end the process.
 *
 * @module
 */

/** A terminal and `titano run` may both send the first, so one that follows at once is no second. */
const PATIENCE_MS = 1000;

const WATCHER = `
  let isInsistent = false, timer;
  Deno.addSignalListener("SIGINT", () => {
    if (isInsistent) Deno.kill(Deno.pid, "SIGTERM");
    timer ??= setTimeout(() => {
      isInsistent = true;
      console.error("Finishing. Press Ctrl-C again to stop at once, and lose the recording.");
    }, ${PATIENCE_MS});
  });
  setInterval(() => {}, 2 ** 30);
`;

/** Gives the function that ends the watch. */
export function watchForSecondInterrupt(): () => void {
  const { Worker } = globalThis.process.getBuiltinModule("node:worker_threads");
  const watcher = new Worker(WATCHER, { eval: true });
  watcher.unref();
  return () => void watcher.terminate();
}
