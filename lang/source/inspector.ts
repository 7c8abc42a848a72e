/** Asks V8's inspector for what JavaScript cannot see: closures, private members and scripts. */

import type { Session } from "node:inspector/promises";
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

/** The REPL and Jupyter run on an inspector session of their own, and a second one panics Deno. */
export function isInteractive(): boolean {
  if (typeof Deno === "undefined") return false;
  const succeeds = (test: () => unknown): boolean => {
    try {
      return Boolean(test());
    } catch {
      return false;
    }
  };
  return succeeds(() => /\$deno\$(repl|jupyter)\./.test(Deno.mainModule)) ||
    succeeds(() => Deno.jupyter);
}

/** `mayPrompt` allows for a permission that the user has yet to be asked about. */
export function canInspect(mayPrompt: boolean): boolean {
  if (typeof Deno === "undefined" || isInteractive()) return false;
  const permission = { name: "sys", kind: "inspector" } as unknown as Deno.PermissionDescriptor;
  return Deno.permissions[mayPrompt ? "requestSync" : "querySync"](permission).state === "granted";
}

let connection: Promise<Session> | undefined;

/** Runs `ask` with a handle to `object`, and a way to turn handles back into values. */
async function inspect<T>(
  object: object,
  ask: (
    properties: Properties,
    fetch: (remote: RemoteObject) => Promise<unknown>,
    session: Session,
  ) => Promise<T>,
): Promise<T> {
  const session = await (connection ??= import("node:inspector/promises").then(({ Session }) => {
    const session = new Session();
    session.connect();
    return session;
  }));
  const mailbox = (globalThis as Record<symbol, Map<number, unknown>>)[Symbol.for(MAILBOX)] ??=
    new Map();
  // Tickets are used again, as V8 keeps each distinct script that names one.
  let ticket = 0;
  while (mailbox.has(ticket)) ticket++;
  const objectGroup = `${MAILBOX}.${ticket}`;
  mailbox.set(ticket, object);
  try {
    const expression = `${MAILBOX_EXPRESSION}.get(${ticket})`;
    const { result: { objectId } } = await session.post("Runtime.evaluate", {
      expression,
      objectGroup,
    });
    const properties = await session.post("Runtime.getProperties", {
      objectId: objectId!,
      ownProperties: true,
    });
    return await ask(
      properties as Properties,
      async ({ objectId: id, value, unserializableValue }) => {
        await session.post("Runtime.callFunctionOn", {
          objectId,
          functionDeclaration: `function (value) { ${MAILBOX_EXPRESSION}.set(${ticket}, value); }`,
          arguments: [id ? { objectId: id } : { value, unserializableValue }],
        });
        return mailbox.get(ticket);
      },
      session,
    );
  } finally {
    await session.post("Runtime.releaseObjectGroup", { objectGroup }).catch(() => {});
    mailbox.delete(ticket);
  }
}

function internal({ internalProperties }: Properties, name: string): RemoteObject | undefined {
  return internalProperties?.find((property) => property.name === name)?.value;
}

/** The variables around a function as they are now, innermost scope first, globals apart. */
export function readScopes(fn: AnyFunction): Promise<object[]> {
  return inspect(fn, async (properties, fetch) => {
    const remote = internal(properties, "[[Scopes]]");
    const scopes = remote ? await fetch(remote) as { object: object; description: string }[] : [];
    return Array.from(scopes).filter(({ description }) => description !== "Global").map((
      { object },
    ) => object);
  });
}

/** The `#private` fields and methods of an object, by name. */
export function readPrivateMembers(object: object): Promise<Map<string, unknown>> {
  return inspect(object, async (properties, fetch) => {
    const members = new Map<string, unknown>();
    const methods = internal(properties, "[[PrivateMethods]]");
    for (
      const { name, value } of methods
        ? Array.from(await fetch(methods) as { name: string; value: unknown }[])
        : []
    ) {
      members.set(name, value);
    }
    for (const { name, value } of properties.privateProperties ?? []) {
      if (value) members.set(name, await fetch(value));
    }
    return members;
  });
}

export interface Script {
  readonly url: string;
  readonly text: string;
  readonly position: ScriptPosition;
}

/** The debugger is one switch for the whole session, so its users take turns. */
let debuggerTurn: Promise<unknown> = Promise.resolve();

/** The script that holds a function, as V8 runs it. This is slow, so only errors ask for it. */
export function readScript(fn: AnyFunction): Promise<Script | undefined> {
  const read = (): Promise<Script | undefined> =>
    inspect(fn, async (properties, _, session) => {
      const position = internal(properties, "[[FunctionLocation]]")?.value as ScriptPosition;
      if (!position) return undefined;
      let url = "";
      const note = ({ params }: { params: { scriptId: string; url: string } }): void => {
        if (params.scriptId === position.scriptId) url = params.url;
      };
      session.on("Debugger.scriptParsed", note);
      try {
        await session.post("Debugger.enable");
        const { scriptSource } = await session.post("Debugger.getScriptSource", {
          scriptId: position.scriptId,
        });
        return { url, text: scriptSource, position };
      } finally {
        session.off("Debugger.scriptParsed", note);
        await session.post("Debugger.disable");
      }
    });
  return debuggerTurn = debuggerTurn.then(read, read);
}
