/** The largest recording that is written or read. */
export const MAX_RECORDING_BYTES = 64 * 2 ** 20;

/** The most steps in a group, after its loops have been found. */
export const MAX_GROUP_STEPS = 20_000;
