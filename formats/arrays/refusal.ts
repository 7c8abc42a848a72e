/** The error for a file that cannot be read or written, and helpers for its messages. */

/** A reason why a file cannot be read or written. The entry points add the file's name. */
export class Refusal extends Error {}

/** Runs `work`, and says of any refusal which array it is about. */
export function aboutArray<T>(name: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new Refusal(`array ${quote(name)}: ${error.message}`, { cause: error.cause });
  }
}

const LONGEST_QUOTE = 120;
const LONGEST_LIST = 20;

/** Text from a file, cut short and escaped so that it is safe to print. */
export function quote(text: string): string {
  return JSON.stringify(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text);
}

export function listNames(names: string[]): string {
  const shown = names.slice(0, LONGEST_LIST).map(quote).join(", ");
  return names.length > LONGEST_LIST ? `${shown} and ${names.length - LONGEST_LIST} more` : shown;
}

/** A shape or an index, as a user would type it. */
export function bracket(numbers: number[]): string {
  return `[${numbers.join(", ")}]`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
