/**
 * Talks to V8's inspector without waiting, so that a kernel's first call sees captured variables as
 * they are at that point of the program.
 *
 * @module
 */

import { postToInspector } from "../../platform/inspector.ts";

/** A coroutine that talks to the inspector. It yields a promise only when an answer is delayed. */
export type Conversation<T> = Generator<Promise<void>, T, void>;

/** Runs a conversation. The result is a promise only if the conversation had to wait. */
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
  postToInspector(method, parameters, (error, answer) => {
    reply = { error, answer };
    replied.resolve();
  });
  if (!reply) yield replied.promise;
  if (reply!.error) throw reply!.error;
  return reply!.answer as Answer;
}
