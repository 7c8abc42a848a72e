/**
 * An environment variable. One that the script may not read counts as unset, so that asking never
 * prompts and never throws, in Deno or in a browser.
 */
export function readEnv(name: string): string | undefined {
  if (typeof Deno === "undefined") return undefined;
  const { state } = Deno.permissions.querySync({ name: "env", variable: name });
  return state === "granted" ? Deno.env.get(name) : undefined;
}
