/** Every kind of error, with those first that can be the cause of invalid calls after them. */
const ALL: readonly GPUErrorFilter[] = ["out-of-memory", "internal", "validation"];

/** Closes the scopes, and gives their most telling error. */
export type CloseScopes = () => Promise<GPUError | undefined>;

export function openErrorScopes(
  gpu: GPUDevice,
  filters: readonly GPUErrorFilter[] = ALL,
): CloseScopes {
  for (const filter of filters.toReversed()) gpu.pushErrorScope(filter);
  return async () => (await Promise.all(filters.map(() => pop(gpu)))).find(Boolean) ?? undefined;
}

/** A lost device may reject, and says why in another way. */
async function pop(gpu: GPUDevice): Promise<GPUError | null> {
  try {
    return await gpu.popErrorScope();
  } catch {
    return null;
  }
}
