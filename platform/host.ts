/** Facts about the machine, and about the JavaScript runtime that runs the program. */

/** Whether there are files, processes and native libraries at all. A browser has none. */
export const hasSystemAccess = (): boolean => typeof Deno !== "undefined";

/** Such as `"linux"`, `"darwin"` or `"windows"`. It is unknown in a browser. */
export function operatingSystem(): string | undefined {
  return hasSystemAccess() ? Deno.build.os : undefined;
}

/** On Linux, Deno counts only the cores that the affinity mask and a container's CPU quota allow. */
export const coreCount = (): number => globalThis.navigator?.hardwareConcurrency ?? 1;

export const isWorker = (): boolean => "WorkerGlobalScope" in globalThis;

/** The user who owns the process, on systems that number their users. */
export const userId = (): number | null => Deno.uid();
