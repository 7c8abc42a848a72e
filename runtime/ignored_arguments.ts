/** Warns of arguments and options that a public function would otherwise ignore silently. */

import { checkArity } from "../lang/semantics/host_values.ts";
import { CallSite } from "../lang/source/call_site.ts";
import type { AnyFunction } from "../lang/source/syntax.ts";
import { readEnv } from "../platform/env.ts";
import { runtimeIfAny } from "./runtime.ts";
import { WARNING_MODES, Warnings } from "./warnings.ts";

/** Layouts, types and pictures can be made before `ti.init`, or without it. */
let beforeInit: Warnings | undefined;

function warn(message: string, entry: AnyFunction): void {
  const warnings = runtimeIfAny()?.warnings ?? (beforeInit ??= new Warnings(
    WARNING_MODES.find((mode) => mode === readEnv("TI_WARNINGS")) ?? "print",
  ));
  warnings.atCall("ignored-argument", message, new CallSite(entry));
}

/**
 * Whether the caller is built into JavaScript, as `forEach` is. Such callers pass extra arguments
 * that the user did not write.
 */
function isCallback(entry: AnyFunction): boolean {
  const trace: { stack?: string } = {};
  Error.captureStackTrace?.(trace, entry);
  const [, caller = ""] = trace.stack?.split("\n") ?? [];
  return !/:\d+:\d+\)?$/.test(caller) || /^\s*at async |[( ](ext|node):/.test(caller);
}

/** `entry` is the function that was called with `args`, of which it uses the first `most`. */
export function warnOfExtraArguments(
  entry: AnyFunction,
  args: ArrayLike<unknown>,
  most: number,
  cure: string = "Leave the rest out.",
): void {
  let given = args.length;
  while (given > most && args[given - 1] === undefined) given--;
  if (given <= most || isCallback(entry)) return;
  const fault = checkArity(`${entry.name}()`, [most, most], given);
  warn(`${fault} It ignores the rest. ${cure}`, entry);
}

/** For functions that have always accepted unknown options, where an error would break programs. */
export function warnOfUnknownOptions(
  entry: AnyFunction,
  options: unknown,
  known: readonly string[],
): void {
  const isObject = typeof options === "object" && !Array.isArray(options);
  const unknown = isObject && Object.keys(options ?? {}).find((key) => !known.includes(key));
  if (isObject && !unknown || isCallback(entry)) return;
  const fault = unknown
    ? `has no option ${unknown}, and ignores it`
    : "ignores options that are not in an object";
  warn(`${entry.name}() ${fault}. It takes { ${known.join(", ")} }.`, entry);
}
