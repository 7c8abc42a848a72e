/** Interactive sessions: Jupyter notebooks and the REPL. */

export const isNotebook = (): boolean => holds(() => typeof Deno.jupyter.broadcast === "function");

/** Whether the program is being typed into a notebook or the REPL. */
export function isInteractive(): boolean {
  return holds(() => /\$deno\$(repl|jupyter)\./.test(Deno.mainModule)) || isNotebook();
}

/** Shows data, by MIME type, under the running cell. Each call replaces what the last one showed. */
export type CellOutput = (data: Readonly<Record<string, string>>) => Promise<void>;

export function createCellOutput(): CellOutput {
  const transient = { display_id: crypto.randomUUID() };
  let kind = "display_data";
  return async (data) => {
    await Deno.jupyter.broadcast(kind, { data, metadata: {}, transient });
    kind = "update_display_data";
  };
}

/** Outside such a session, merely reading these properties may throw. */
function holds(test: () => boolean): boolean {
  try {
    return test();
  } catch {
    return false;
  }
}
