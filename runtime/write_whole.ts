/**
 * Replaces the file at `path` in one step, so that a crash or a full disk leaves the old file.
 * The pieces are written in order.
 */
export function writeWhole(path: string, pieces: Iterable<Uint8Array | string>): void {
  const partial = `${path}.${crypto.randomUUID().slice(0, 8)}.partial`;
  try {
    {
      using file = Deno.openSync(partial, { write: true, createNew: true });
      for (const piece of pieces) {
        const bytes = typeof piece === "string" ? new TextEncoder().encode(piece) : piece;
        for (let done = 0; done < bytes.length;) done += file.writeSync(bytes.subarray(done));
      }
      file.syncSync();
    }
    Deno.renameSync(partial, path);
  } catch (cause) {
    try {
      Deno.removeSync(partial);
    } catch { /* It was never created. */ }
    const reason = cause instanceof Error ? cause.message.replaceAll(partial, path) : cause;
    throw new Error(`Cannot write ${path}: ${reason}`, { cause });
  }
}
