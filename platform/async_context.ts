/** A variable that holds a value during a call, and in all that the call goes on to await. */

/** The part of `AsyncLocalStorage` that every host can offer. */
export interface ContextStorage<Value> {
  run<T>(value: Value, callback: () => T): T;
  getStore(): Value | undefined;
}

/** A static import would keep a bundle from loading in a browser. */
const asyncHooks = (): typeof import("node:async_hooks") | undefined =>
  globalThis.process?.getBuiltinModule?.("node:async_hooks");

/** A browser cannot, so there a value is lost at the first `await`. */
export const canFollowAwaits = (): boolean => asyncHooks() !== undefined;

export function createContextStorage<Value>(): ContextStorage<Value> {
  const hooks = asyncHooks();
  return hooks ? new hooks.AsyncLocalStorage<Value>() : new SynchronousStorage();
}

class SynchronousStorage<Value> implements ContextStorage<Value> {
  #value?: Value;

  run<T>(value: Value, callback: () => T): T {
    const outer = this.#value;
    this.#value = value;
    try {
      return callback();
    } finally {
      this.#value = outer;
    }
  }

  getStore(): Value | undefined {
    return this.#value;
  }
}
