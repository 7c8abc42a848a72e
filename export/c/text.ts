/** Users' text as C: it stays text in strings and comments, and names become legal symbols. */

/** The longest string literal that C99 guarantees. */
const LONGEST_LITERAL = 4095;

/** A string literal with the UTF-8 bytes of `text`. `?` is escaped because of trigraphs. */
export function cString(text: string): string {
  const escaped = [...new TextEncoder().encode(text)].map((byte) => {
    const character = String.fromCharCode(byte);
    if (`"\\?`.includes(character)) return `\\${character}`;
    if (character === "\n") return "\\n";
    return byte >= 32 && byte < 127 ? character : `\\${byte.toString(8).padStart(3, "0")}`;
  });
  return `"${escaped.join("")}"`;
}

/** `text` as literals that each fit in C99. */
export function cStrings(text: string): string[] {
  // No character takes more than four bytes.
  const pieces = text.match(new RegExp(`.{1,${LONGEST_LITERAL >> 2}}`, "gsu")) ?? [];
  return pieces.map(cString);
}

/** The initialiser of a `char` array that holds `text`, however long. */
export function charArray(text: string): string {
  const bytes = new TextEncoder().encode(text);
  if (bytes.length <= LONGEST_LITERAL) return cString(text);
  return initialiser([...bytes, 0].map((byte) => `'\\${byte.toString(8)}'`));
}

/** `{ items }`, over several lines if there are many. */
export function initialiser(items: readonly (string | number)[]): string {
  const PER_LINE = 24;
  const lines = Array.from(
    { length: Math.ceil(items.length / PER_LINE) },
    (_, k) => items.slice(k * PER_LINE, (k + 1) * PER_LINE).join(", "),
  );
  return `{${lines.join(",\n  ")}}`;
}

/** `text` with nothing in it that could end a comment of either kind, or extend one. */
export function commented(text: string): string {
  return text.replace(/[^ -~\p{L}\p{N}]|\\/gu, "_").replace(
    /(?<=\*)\/|(?<=\/)\*|(?<=\?)\?/g,
    " $&",
  );
}

/** Hands out the parts of symbols that come from users' names. */
export class Symbols {
  readonly #taken: Set<string>;

  constructor(reserved: readonly string[] = []) {
    this.#taken = new Set(reserved);
  }

  /**
   * `name` with `_` for each character that C does not allow, and a number if it is already taken.
   */
  take(name: string): string {
    const stem = name.replace(/\W/gu, "_").slice(0, 200) || "_";
    let symbol = stem;
    for (let suffix = 2; this.#taken.has(symbol); suffix++) symbol = `${stem}_${suffix}`;
    this.#taken.add(symbol);
    return symbol;
  }
}
