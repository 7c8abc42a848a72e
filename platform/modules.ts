/** How the host has loaded the program's code. */

import { hasSystemAccess, isWorker } from "./host.ts";

/** Changes whenever the JavaScript engine does. */
export const engineVersion = (): string => `${Deno.version.deno} ${Deno.build.target}`;

/** Anywhere but in `deno test`, `Deno.test` is a function that takes nothing and does nothing. */
export const isTesting = (): boolean => Deno.test?.length > 0;

/**
 * In milliseconds since 1970. It is unknown in a worker, a test or a benchmark, whose modules may
 * have been read long before its own clock started.
 */
export function timeBeforeModulesWereRead(): number | undefined {
  const isKnown = hasSystemAccess() && !isWorker() && !isTesting() && !(Deno.bench?.length > 0);
  return isKnown ? performance.timeOrigin : undefined;
}

/**
 * Makes a function that runs `load`, which imports a module, at its first call. The import has the
 * async context of this call and not of that one, as Deno lets its context leak into other code.
 */
export function onDemand<Module>(load: () => Promise<Module>): () => Promise<Module> {
  const wanted = Promise.withResolvers<void>();
  const loaded = wanted.promise.then(load);
  return () => (wanted.resolve(), loaded);
}
