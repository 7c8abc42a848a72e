/** Environment variables. Nothing here prompts for a permission or throws, even in a browser. */

import { mayUseEnv } from "./permissions.ts";

/** A variable that the script may not read counts as unset. */
export function readEnv(name: string): string | undefined {
  return mayUseEnv(name) ? Deno.env.get(name) : undefined;
}

/** Sets those of `defaults` that are unset, for as long as `work` takes. */
export async function withEnvDefaults<T>(
  defaults: Readonly<Record<string, string>>,
  work: () => Promise<T>,
): Promise<T> {
  const unset = Object.keys(defaults).filter((name) =>
    mayUseEnv(name) && readEnv(name) === undefined
  );
  for (const name of unset) Deno.env.set(name, defaults[name]);
  try {
    return await work();
  } finally {
    for (const name of unset) Deno.env.delete(name);
  }
}
