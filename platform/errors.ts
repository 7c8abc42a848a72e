/** Classifies the errors that the other files of this folder throw. */

import { hasSystemAccess } from "./host.ts";

/** Whether a file or program does not exist. */
export const isNotFound = (error: unknown): error is Error =>
  hasSystemAccess() && error instanceof Deno.errors.NotFound;

/** Whether the script was started without a permission that it needs. */
export const isDeniedBySandbox = (error: unknown): error is Error =>
  hasSystemAccess() && error instanceof Deno.errors.NotCapable;
