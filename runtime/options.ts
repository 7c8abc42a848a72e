import { describeHost } from "../lang/terms.ts";

/** A value as a message shows it. */
export function shown(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (value instanceof Promise) return "a Promise that needs an await";
  if (Array.isArray(value) && value.length <= 8) return `[${value.map(shown).join(", ")}]`;
  return ["number", "bigint", "boolean"].includes(typeof value)
    ? String(value)
    : describeHost(value);
}

/** Throws unless `options` is an object with only known keys, so that a misspelt one is noticed. */
export function checkOptions(owner: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new TypeError(`The options of ${owner} must be an object, but are ${shown(options)}.`);
  }
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  throw new TypeError(`${owner} has no option ${unknown}. It has ${known.join(", ")}.`);
}

export function checkOption(name: string, value: unknown, isValid: boolean, wanted: string): void {
  if (!isValid) throw new TypeError(`${name} must be ${wanted}, but is ${shown(value)}.`);
}
