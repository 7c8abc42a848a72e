/** What printing needs beyond the standard `console`. */

/** The key of a method that tells `console.log` how to show an object. */
export const CUSTOM_INSPECT: unique symbol = Symbol.for("Deno.customInspect");

export const isStderrTerminal = (): boolean => Deno.stderr.isTerminal();

/** Unlike `console.error`, this adds no line break. */
export function writeToStderr(text: string): void {
  Deno.stderr.writeSync(new TextEncoder().encode(text));
}
