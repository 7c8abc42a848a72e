/**
 * What the sandbox allows, for work that Titano would rather skip than ask permission for. A
 * browser allows nothing.
 *
 * @module
 */

import { hasSystemAccess } from "./host.ts";

/** Without a path, this asks about every file. */
export const mayRead = (path?: string | URL): boolean => isGranted({ name: "read", path });

export const mayWrite = (path: string): boolean => isGranted({ name: "write", path });

/** Without a command, this asks about every program. */
export const mayRun = (command?: string): boolean => isGranted({ name: "run", command });

export const mayUseEnv = (variable: string): boolean => isGranted({ name: "env", variable });

export const mayReadUserId = (): boolean => isGranted({ name: "sys", kind: "uid" });

/** This is the only question here that can prompt the user, and it does so only if `mayPrompt`. */
export function mayUseInspector(mayPrompt: boolean): boolean {
  const permission = { name: "sys", kind: "inspector" } as unknown as Deno.PermissionDescriptor;
  return isGranted(permission, mayPrompt ? "requestSync" : "querySync");
}

function isGranted(
  permission: Deno.PermissionDescriptor,
  method: "querySync" | "requestSync" = "querySync",
): boolean {
  return hasSystemAccess() && Deno.permissions[method](permission).state === "granted";
}
