/** Asks V8's inspector for what JavaScript cannot see: closures, private members and scripts. */

import { onInspectorEvent } from "../../platform/inspector.ts";
import { ask, type Conversation, converse } from "./inspector_session.ts";
import type { AnyFunction } from "./syntax.ts";

/** Where a function's parameter list begins in its script. Both count from 0. */
export interface ScriptPosition {
  readonly scriptId: string;
  readonly lineNumber: number;
  readonly columnNumber: number;
}

interface RemoteObject {
  readonly objectId?: string;
  readonly value?: unknown;
  readonly unserializableValue?: string;
}

interface Properties {
  readonly internalProperties?: { name: string; value?: RemoteObject }[];
  readonly privateProperties?: { name: string; value?: RemoteObject }[];
}

/** Values cross between us and the inspector through this global. */
const MAILBOX = "titano.mailbox";
const MAILBOX_EXPRESSION = `globalThis[Symbol.for("${MAILBOX}")]`;

type Fetch = (remote: RemoteObject) => Conversation<unknown>;

/** Runs `read` with the properties of `object`, and a way to turn handles back into values. */
function* inspect<T>(
  object: object,
  read: (properties: Properties, fetch: Fetch) => Conversation<T>,
): Conversation<T> {
  const mailbox = (globalThis as Record<symbol, Map<number, unknown>>)[Symbol.for(MAILBOX)] ??=
    new Map();
  // Ticket numbers are reused, since each new number makes a new script, which V8 never frees.
  let ticket = 0;
  while (mailbox.has(ticket)) ticket++;
  const objectGroup = `${MAILBOX}.${ticket}`;
  mailbox.set(ticket, object);
  try {
    const expression = `${MAILBOX_EXPRESSION}.get(${ticket})`;
    const { result: { objectId } } = yield* ask<{ result: RemoteObject }>("Runtime.evaluate", {
      expression,
      objectGroup,
    });
    const properties = yield* ask<Properties>("Runtime.getProperties", {
      objectId,
      ownProperties: true,
    });
    return yield* read(properties, function* ({ objectId: id, value, unserializableValue }) {
      yield* ask("Runtime.callFunctionOn", {
        objectId,
        functionDeclaration: `function (value) { ${MAILBOX_EXPRESSION}.set(${ticket}, value); }`,
        arguments: [id ? { objectId: id } : { value, unserializableValue }],
      });
      return mailbox.get(ticket);
    });
  } finally {
    yield* ask("Runtime.releaseObjectGroup", { objectGroup });
    mailbox.delete(ticket);
  }
}

function internal({ internalProperties }: Properties, name: string): RemoteObject | undefined {
  return internalProperties?.find((property) => property.name === name)?.value;
}

/** The variables around a function as they are now, innermost scope first, without the globals. */
export function readScopes(fn: AnyFunction): object[] | Promise<object[]> {
  return converse(inspect(fn, function* (properties, fetch) {
    const remote = internal(properties, "[[Scopes]]");
    const scopes = remote ? yield* fetch(remote) : [];
    return Array.from(scopes as { object: object; description: string }[])
      .filter(({ description }) => description !== "Global").map(({ object }) => object);
  }));
}

export type PrivateMembers = ReadonlyMap<string, unknown>;

/** The `#private` fields and methods of an object, by name. */
export function readPrivateMembers(object: object): PrivateMembers | Promise<PrivateMembers> {
  return converse(inspect(object, function* (properties, fetch) {
    const members = new Map<string, unknown>();
    const remote = internal(properties, "[[PrivateMethods]]");
    const methods = remote ? yield* fetch(remote) : [];
    for (const { name, value } of Array.from(methods as { name: string; value: unknown }[])) {
      members.set(name, value);
    }
    for (const { name, value } of properties.privateProperties ?? []) {
      if (value) members.set(name, yield* fetch(value));
    }
    return members;
  }));
}

export interface Script {
  readonly url: string;
  readonly text: string;
  readonly position: ScriptPosition;
}

/**
 * The debugger is enabled and disabled for the whole session, so only one reader may use it at a
 * time.
 */
let debuggerTurn: Promise<void> | undefined;
const scriptUrls = new Map<string, string>();
const scriptTexts = new Map<string, string>();

/** The script that holds a function, as V8 runs it. The first look at each script is slow. */
export function readScript(fn: AnyFunction): Script | undefined | Promise<Script | undefined> {
  return converse(inspect(fn, function* (properties) {
    const position = internal(properties, "[[FunctionLocation]]")?.value as ScriptPosition;
    if (!position) return undefined;
    const text = yield* textOf(position.scriptId);
    return { url: scriptUrls.get(position.scriptId) ?? "", text, position };
  }));
}

/** The text of a module, if it was already loaded when `readScript` last met a new script. */
export function readModule(url: string): string | undefined | Promise<string> {
  const [scriptId] = [...scriptUrls].find(([, known]) => known === url) ?? [];
  return scriptId && converse(textOf(scriptId));
}

function* textOf(scriptId: string): Conversation<string> {
  while (debuggerTurn) yield debuggerTurn;
  if (scriptTexts.has(scriptId)) return scriptTexts.get(scriptId)!;
  const turn = Promise.withResolvers<void>();
  debuggerTurn = turn.promise;
  const stopListening = onInspectorEvent<{ scriptId: string; url: string }>(
    "Debugger.scriptParsed",
    ({ scriptId, url }) => void (url && scriptUrls.set(scriptId, url)),
  );
  try {
    yield* ask("Debugger.enable");
    const { scriptSource } = yield* ask<{ scriptSource: string }>("Debugger.getScriptSource", {
      scriptId,
    });
    scriptTexts.set(scriptId, scriptSource);
    return scriptSource;
  } finally {
    stopListening();
    yield* ask("Debugger.disable");
    debuggerTurn = undefined;
    turn.resolve();
  }
}
