/** A test keeps this equal to deno.json's, which the npm package does not have. */
export const VERSION = "0.1.0";
