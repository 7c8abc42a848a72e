/** The largest recording that is written or read. */
export const MAX_RECORDING_BYTES = 64 * 2 ** 20;

/** The most YAML tokens and lines in a recording. Each takes hundreds of bytes to parse. */
export const MAX_RECORDING_TOKENS = 1_000_000;

/** The most steps in a group, after its loops have been found. */
export const MAX_GROUP_STEPS = 20_000;

/** The most host arrays that the caller of a group can be asked for. */
export const MAX_GROUP_ARRAYS = 256;

export function checkRecordingSize(bytes: number): void {
  if (bytes <= MAX_RECORDING_BYTES) return;
  throw new RangeError(
    `The recording would pass ${MAX_RECORDING_BYTES / 2 ** 20} MiB, which is the limit. Write ` +
      "large arrays outside groups, and pass them to Ti_write_field in C.",
  );
}
