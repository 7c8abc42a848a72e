/** Parses the Python literals of a `.npy` header. Nothing is evaluated. */

import { checkLimit } from "./limits.ts";
import { quote, Refusal } from "./refusal.ts";

/** Lists and tuples both become arrays. A string keeps its escapes: none that we use has any. */
export type Literal = string | number | boolean | null | Literal[] | Map<Literal, Literal>;

// Python 2 wrote `u'text'` and `3L`.
const STRING = /[ub]?(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)")/y;
const INTEGER = /(-?\d+)L?/y;
const KEYWORD = /True|False|None/y;
const SPACE = /\s*/y;

export function parsePythonLiteral(text: string): Literal {
  let position = 0;

  function match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = position;
    const found = pattern.exec(text);
    if (found) position = pattern.lastIndex;
    return found;
  }

  function accept(mark: string): boolean {
    match(SPACE);
    if (text[position] !== mark) return false;
    position++;
    return true;
  }

  function fail(expected: string): never {
    const found = position < text.length ? quote(text.slice(position, position + 20)) : "its end";
    throw new Refusal(`the header is damaged: expected ${expected}, found ${found}`);
  }

  function itemsUntil<T>(close: string, item: () => T): T[] {
    const items: T[] = [];
    while (!accept(close)) {
      items.push(item());
      if (accept(close)) break;
      if (!accept(",")) fail(`"," or "${close}"`);
    }
    return items;
  }

  function pair(depth: number): [Literal, Literal] {
    const key = value(depth);
    if (!accept(":")) fail('":"');
    return [key, value(depth)];
  }

  function value(depth: number): Literal {
    checkLimit(depth, "levels of nesting in a .npy header");
    if (accept("{")) return new Map(itemsUntil("}", () => pair(depth + 1)));
    if (accept("(")) return itemsUntil(")", () => value(depth + 1));
    if (accept("[")) return itemsUntil("]", () => value(depth + 1));
    const string = match(STRING);
    if (string) return string[1] ?? string[2];
    const integer = match(INTEGER);
    if (integer) return Number(integer[1]);
    const [keyword] = match(KEYWORD) ?? fail("a value");
    return keyword === "None" ? null : keyword === "True";
  }

  const result = value(0);
  match(SPACE);
  if (position < text.length) fail("its end");
  return result;
}
