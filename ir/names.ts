/** Hands out identifiers that are legal in C, WGSL and JavaScript, and still show users' names. */
export class Names {
  readonly #given = new Map<object, string>();
  #count = 0;

  /** The number at the end keeps names apart from each other, from keywords and from helpers. */
  of(thing: { readonly name?: string }): string {
    let name = this.#given.get(thing);
    if (name === undefined) this.#given.set(thing, name = this.fresh(thing.name));
    return name;
  }

  fresh(hint = ""): string {
    const stem = identifierFrom(hint).slice(0, 32).toLowerCase();
    return stem ? `${stem}_${this.#count++}` : `t${this.#count++}`;
  }
}

/** Keeps the ASCII letters and digits of `text`, with one underscore for each gap. */
export function identifierFrom(text: string): string {
  return text.replace(/[^A-Za-z0-9]+/g, "_").replace(/^[0-9_]+|_$/g, "");
}
