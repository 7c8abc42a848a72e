/** The one place that knows the YAML library. */

import { Composer, Document, isCollection, isSeq, Lexer, Parser, visit } from "npm:yaml@2";
import type { Entry } from "../c/entries.ts";

/** The library's recursion, and its search for repeated keys, are kept within these. */
const [MAX_DEPTH, MAX_KEYS] = [32, 100];

/** A quoted scalar is built character by character, so this many cost as much as a token. */
const QUOTED_PER_TOKEN = 16;

export class YamlError extends Error {
  constructor(message: string, readonly offset: number) {
    super(message);
  }
}

/** One item of the recording's list. Bytes become Base64. */
export function entryToYaml(entry: Entry): string {
  const item = "data" in entry ? { ...entry, data: entry.data.toBase64() } : entry;
  // Readers of YAML 1.1, such as PyYAML, would take a kernel named `on` for a boolean.
  const document = new Document([item], { aliasDuplicateObjects: false, compat: "yaml-1.1" });
  visit(document, {
    Pair(_, { value }): symbol {
      // Each field and parameter gets a line, and any other collection stays on that of its key.
      const isTable = isSeq(value) && entry.action.startsWith("compile_");
      for (const node of isTable ? value.items : [value]) {
        if (isCollection(node)) node.flow = true;
      }
      return visit.SKIP;
    },
  });
  return document.toString({ lineWidth: 0 });
}

/** What parsing `text` would cost, in tokens. It stops counting once that is above `most`. */
export function countTokens(text: string, most: number): number {
  let count = 0;
  for (let at = 0; count <= most && (at = text.indexOf("\n", at) + 1);) count++;
  if (count > most) return count;
  for (const token of new Lexer().lex(text)) {
    if (token[0] === '"' || token[0] === "'") count += token.length / QUOTED_PER_TOKEN;
    // Blanks and the lexer's control tokens are not counted, as they occur only between counted
    // tokens.
    if (/[^\0- ]/.test(token) && ++count > most) break;
  }
  return count;
}

/**
 * Integers come as `bigint`, which keeps 64 bits and tells `2` from `2.0`. Throws a `YamlError` at
 * the first fault.
 */
export function parseYaml(text: string): unknown {
  const composer = new Composer({ intAsBigInt: true, logLevel: "error" });
  let first: YamlError | undefined;
  Object.assign(composer, {
    // Stop at the first error, or the library would collect one for each later token. It also
    // catches what we throw here, and reports that as another error.
    onError(at: Place, _code: string, message: string, isWarning?: boolean): void {
      if (!isWarning) throw first ??= new YamlError(message, offsetOf(at));
    },
  });
  const [document, second] = composer.compose(checkedTokens(text), true, text.length);
  if (second) throw new YamlError("A second document begins", second.range[0]);
  for (const { message, pos } of document.errors) throw new YamlError(message, pos[0]);
  visit(document, {
    Alias(_, { range }): never {
      throw new YamlError("A recording cannot have aliases", range![0]);
    },
    Scalar(_, node): void {
      if (node.value === 0n && node.source === "-0") node.value = -0;
    },
  });
  return document.toJS();
}

type Place = number | readonly number[] | { readonly offset: number };

const offsetOf = (at: Place): number =>
  typeof at === "number" ? at : "offset" in at ? at.offset : at[0];

function* checkedTokens(text: string): ReturnType<Parser["end"]> {
  const parser = new Parser();
  const fail = (message: string): never => {
    throw new YamlError(message, parser.offset);
  };
  for (const lexeme of new Lexer().lex(text)) {
    if (lexeme.length > 400 && /^[-+]?\d+$/.test(lexeme)) fail("A number is too long");
    for (const token of parser.next(lexeme)) {
      yield token.type === "error" ? fail(token.message) : token;
    }
    if (parser.stack.length > MAX_DEPTH) fail(`It is nested more than ${MAX_DEPTH} deep`);
    const open = parser.stack.at(-1);
    const isMap = open?.type === "block-map" ||
      open?.type === "flow-collection" && open.start.source === "{";
    if (isMap && open.items.length > MAX_KEYS) fail(`A map has more than ${MAX_KEYS} keys`);
  }
  yield* parser.end();
}
