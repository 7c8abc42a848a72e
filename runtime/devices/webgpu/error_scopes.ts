/** Every kind of error. The first two can cause validation errors later, so they take priority. */
const ALL: readonly GPUErrorFilter[] = ["out-of-memory", "internal", "validation"];

/** Closes the scopes, and returns the error of the highest priority. */
export type CloseScopes = () => Promise<GPUError | undefined>;

export function openErrorScopes(
  gpu: GPUDevice,
  filters: readonly GPUErrorFilter[] = ALL,
): CloseScopes {
  for (const filter of filters.toReversed()) gpu.pushErrorScope(filter);
  return async () => (await Promise.all(filters.map(() => pop(gpu)))).find(Boolean) ?? undefined;
}

/** On a lost device this may reject. The loss is reported through `gpu.lost` instead. */
async function pop(gpu: GPUDevice): Promise<GPUError | null> {
  try {
    return await gpu.popErrorScope();
  } catch {
    return null;
  }
}
