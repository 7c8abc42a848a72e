/** A connection to V8's inspector, which speaks the Chrome DevTools Protocol. */

import type { Session } from "node:inspector";
import { isInteractive } from "./notebook.ts";
import { mayUseInspector } from "./permissions.ts";

/** With `mayPrompt`, the user is asked for the permission if it has not been decided yet. */
export function canInspect(mayPrompt: boolean): boolean {
  // The REPL and Jupyter run on an inspector session of their own, and a second one panics Deno.
  return !isInteractive() && mayUseInspector(mayPrompt);
}

/** The host takes a while to load its side of the inspector, which can be done ahead of need. */
export function preloadInspector(): void {
  if (canInspect(false)) globalThis.process.getBuiltinModule("node:inspector");
}

/** Sends a request. `reply` is usually called before this returns, but may be called later. */
export function postToInspector(
  method: string,
  parameters: object,
  reply: (error: Error | null, answer: unknown) => void,
): void {
  const inspector = session();
  withoutDelay(() => inspector.post(method, parameters, reply));
}

/** Returns a function that stops the listening. */
export function onInspectorEvent<Parameters>(
  event: string,
  listener: (parameters: Parameters) => void,
): () => void {
  const handle = ({ params }: { params: Parameters }): void => listener(params);
  session().on(event, handle);
  return () => void session().off(event, handle);
}

/**
 * The stack trace of an error that is made at a position in a script as V8 runs it. The host maps
 * it back to the file as it was written, with its types. Lines and columns count from 1.
 */
export function mappedStackAt(url: string, line: number, column: number): string {
  const { runInThisContext } = globalThis.process.getBuiltinModule("node:vm");
  const place = { filename: url, lineOffset: line - 1, columnOffset: column - 1 };
  return runInThisContext("new Error()", place).stack;
}

let connected: Session | undefined;

function session(): Session {
  if (connected) return connected;
  const made = new (globalThis.process.getBuiltinModule("node:inspector").Session)();
  made.connect();
  return connected = made;
}

/** V8 answers during `post`, but Deno would hold the answer back until the next tick. */
function withoutDelay(post: () => void): void {
  const { process } = globalThis;
  const { nextTick } = process;
  const held: (() => void)[] = [];
  process.nextTick = (deliver, ...args) => void held.push(() => deliver(...args));
  try {
    post();
  } finally {
    process.nextTick = nextTick;
  }
  for (const deliver of held) deliver();
}
