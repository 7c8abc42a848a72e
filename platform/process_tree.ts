/** Kills a process and its descendants, such as the `cc1` and `as` that a compiler starts. */

import { listFolder, readTextFile } from "./files.ts";
import { mayRead, mayRun } from "./permissions.ts";

type Parentage = readonly [pid: number, parent: number];

/**
 * A process group would be simpler, but would keep Ctrl-C from reaching the compiler. Signalling
 * any process but our own child takes the permission to run every program.
 */
export function killTree(child: Deno.ChildProcess): void {
  // They must be listed first, as they get another parent once the child has gone.
  const descendants = mayRun() ? descendantsOf(child.pid) : [];
  attempt(() => child.kill("SIGKILL"));
  for (const pid of descendants) attempt(() => Deno.kill(pid, "SIGKILL"));
}

function descendantsOf(root: number): number[] {
  const table = attempt(fromProc) ?? attempt(fromPs) ?? [];
  const found = new Set([root]);
  for (const ancestor of found) {
    for (const [pid, parent] of table) if (parent === ancestor) found.add(pid);
  }
  return [...found].slice(1);
}

function fromProc(): Parentage[] | undefined {
  if (!mayRead()) return undefined;
  const parentOf = (pid: string): number => {
    // The program's name, in brackets, may hold anything. Its state and its parent follow.
    const status = readTextFile(`/proc/${pid}/stat`);
    return Number(status.slice(status.lastIndexOf(")")).split(" ")[2]);
  };
  return listFolder("/proc").filter((name) => /^\d+$/.test(name))
    .map((name) => [Number(name), attempt(() => parentOf(name)) ?? 0]);
}

function fromPs(): Parentage[] {
  const { stdout } = new Deno.Command("ps", { args: ["-A", "-o", "pid=", "-o", "ppid="] })
    .outputSync();
  return [...new TextDecoder().decode(stdout).matchAll(/(\d+) +(\d+)/g)]
    .map(([, pid, parent]) => [Number(pid), Number(parent)]);
}

/** A process may end at any moment, and a system may have no `/proc` or no `ps`. */
function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
