/** Threads that run JavaScript, and share memory with this one. */

/** The threads of Deno, Node and Bun. A browser has none of these. */
const nodeThreads = (): typeof import("node:worker_threads") | undefined =>
  globalThis.process?.getBuiltinModule?.("node:worker_threads");

/** A page can share memory only if it is cross-origin isolated. */
export function canShareMemory(): boolean {
  return nodeThreads() !== undefined ||
    Reflect.get(globalThis, "crossOriginIsolated") === true && "Worker" in globalThis;
}

/**
 * Calls the function in `source` with `data`, on a new thread that does not keep the process alive.
 * Gives a function that ends the thread. If the host refuses to start one, nothing happens.
 */
export function startThread(source: string, data: object): () => void {
  const threads = nodeThreads();
  try {
    if (threads) {
      const script = `(${source})(process.getBuiltinModule("node:worker_threads").workerData);`;
      const worker = new threads.Worker(script, { eval: true, workerData: data, env: {} });
      worker.on("error", () => {}).unref();
      return () => void worker.terminate();
    }
    const script = `onmessage = (event) => (${source})(event.data);`;
    const url = URL.createObjectURL(new Blob([script], { type: "text/javascript" }));
    const worker = new Worker(url);
    worker.postMessage(data);
    return () => (worker.terminate(), URL.revokeObjectURL(url));
  } catch {
    return () => {};
  }
}
