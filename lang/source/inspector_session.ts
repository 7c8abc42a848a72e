/**
 * Talks to V8's inspector without waiting, so that a kernel's first call sees captured variables as
 * they are at that point of the program.
 *
 * @module
 */

import type { Session } from "node:inspector";

/** Work that yields only where the inspector has not answered at once. */
export type Conversation<T> = Generator<Promise<void>, T, void>;

let connected: Session | undefined;

export function session(): Session {
  if (connected) return connected;
  const made = new (globalThis.process.getBuiltinModule("node:inspector").Session)();
  made.connect();
  return connected = made;
}

/** Gives a promise only if the conversation has to wait. */
export function converse<T>(conversation: Conversation<T>): T | Promise<T> {
  const step = conversation.next();
  return step.done ? step.value : step.value.then(() => converse(conversation));
}

/** Lets a conversation use a value that may have to be waited for. */
export function* settled<T>(value: T | Promise<T>): Conversation<T> {
  if (!(value instanceof Promise)) return value;
  let result: T;
  yield value.then((found) => void (result = found));
  return result!;
}

export function* ask<Answer>(method: string, parameters: object = {}): Conversation<Answer> {
  let reply: { error: Error | null; answer: unknown } | undefined;
  const replied = Promise.withResolvers<void>();
  const inspector = session();
  withoutDelay(() =>
    inspector.post(method, parameters, (error, answer) => {
      reply = { error, answer };
      replied.resolve();
    })
  );
  if (!reply) yield replied.promise;
  if (reply!.error) throw reply!.error;
  return reply!.answer as Answer;
}

/** V8 answers during `post`, but Deno holds the answer back until the next tick. */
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
