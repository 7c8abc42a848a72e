/**
 * Tracks whether a call comes from the body of a tape or of `ti.noGradient`. Where the platform
 * allows, that is known even after an `await`.
 */

import { CallSite } from "../../lang/source/call_site.ts";
import type { AnyFunction } from "../../lang/source/syntax.ts";
import { type ContextStorage, createContextStorage } from "../../platform/async_context.ts";
import { runtimeIfAny } from "../runtime.ts";

/** One run of the body of a tape, of forward mode or of a check. */
export interface Body {
  /** The name of the function that the body was passed to, for messages. */
  readonly owner: string;
  hasEnded: boolean;
}

interface CallContext {
  readonly body?: Body;
  readonly isWithoutGradient?: boolean;
}

/** Made on first use, so that a program with no gradients pays nothing. */
let storage: ContextStorage<CallContext> | undefined;

const contextStorage = (): ContextStorage<CallContext> => storage ??= createContextStorage();

export const runAsBody = <T>(body: Body, callback: () => T): T =>
  contextStorage().run({ body }, callback);

export const runWithoutGradient = <T>(callback: () => T): T =>
  contextStorage().run({ isWithoutGradient: true }, callback);

export const isWithoutGradient = (): boolean => storage?.getStore()?.isWithoutGradient ?? false;

/** Warns of a call from a body that has ended. Gives a rejection if warnings are errors. */
export function checkEscape(entry: AnyFunction): Promise<never> | undefined {
  const body = storage?.getStore()?.body;
  if (!body?.hasEnded) return undefined;
  try {
    runtimeIfAny()?.warnings.atCall(
      "escaped-call",
      `This call comes from the body of ${body.owner}, but after that body has ended, so it is ` +
        "left out of the derivatives. Make the body async, and await the function that makes the " +
        "call. If it needs no derivative, start it inside ti.noGradient.",
      new CallSite(entry),
    );
  } catch (error) {
    return Promise.reject(error);
  }
}
