/** Ctrl-C. Each function returns another, which stops the listening. */

/** A terminal and `titano run` may both send one Ctrl-C, so signals this close count as one. */
const SAME_INTERRUPT_MS = 1000;

/** While anybody listens, Ctrl-C does not end the process. */
export function onInterrupt(listener: () => void): () => void {
  Deno.addSignalListener("SIGINT", listener);
  return () => Deno.removeSignalListener("SIGINT", listener);
}

/**
 * The main thread cannot handle Ctrl-C while a kernel runs on it. So this listens on another
 * thread, prints `notice` after the first Ctrl-C, and ends the process at the second.
 */
export function endAtSecondInterrupt(notice: string): () => void {
  const script = `
    let isArmed = false, timer;
    Deno.addSignalListener("SIGINT", () => {
      if (isArmed) Deno.kill(Deno.pid, "SIGTERM");
      timer ??= setTimeout(() => {
        isArmed = true;
        console.error(${JSON.stringify(notice)});
      }, ${SAME_INTERRUPT_MS});
    });
    setInterval(() => {}, 2 ** 30);
  `;
  const { Worker } = globalThis.process.getBuiltinModule("node:worker_threads");
  const watcher = new Worker(script, { eval: true });
  watcher.unref();
  return () => void watcher.terminate();
}
