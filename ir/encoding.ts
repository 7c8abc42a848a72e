/** IR as bytes, for the key of a cache, and JSON that can point into that IR, for its value. */

const TAGS = { value: 0, number: 1, string: 2, bigint: 3, seen: 4, list: 5, record: 6, end: 7 };
const VALUES: readonly unknown[] = [undefined, null, false, true];

/**
 * Two graphs of plain data have the same bytes only if they are equal, down to which objects they
 * share. An `id` counts only by its order among the others, as it depends on what was made before.
 */
export class Encoding {
  readonly bytes: Uint8Array<ArrayBuffer>;
  /** The objects of the graph, numbered in the order of a depth-first walk. */
  readonly #numbers = new Map<object, number>();

  constructor(graph: object) {
    const numbers = this.#numbers;
    const words: number[] = [];
    const strings = new Map<string, number>();
    const placesOfIds: number[] = [];

    function numberOf(text: string): number {
      let number = strings.get(text);
      if (number === undefined) strings.set(text, number = strings.size);
      return number;
    }
    function add(value: unknown): void {
      if (typeof value === "number") words.push(TAGS.number, value);
      else if (typeof value === "string") words.push(TAGS.string, numberOf(value));
      else if (typeof value === "object" && value !== null) addObject(value);
      else if (typeof value === "bigint") words.push(TAGS.bigint, numberOf(String(value)));
      else if (VALUES.includes(value)) words.push(TAGS.value, VALUES.indexOf(value));
      else throw new Error(`Internal error: the IR holds a ${typeof value}`);
    }
    function addObject(object: object): void {
      const seen = numbers.get(object);
      if (seen !== undefined) return void words.push(TAGS.seen, seen);
      numbers.set(object, numbers.size);
      if (!(Symbol.iterator in object)) {
        words.push(TAGS.record);
        for (const key in object) {
          words.push(TAGS.string, numberOf(key));
          const value = object[key as keyof object];
          if (key === "id" && "op" in object) placesOfIds.push(words.push(value) - 1);
          else add(value);
        }
      } else {
        const items = Array.isArray(object) ? object : [...object as Iterable<unknown>];
        words.push(TAGS.list);
        for (let k = 0; k < items.length; k++) add(items[k]);
      }
      words.push(TAGS.end);
    }

    add(graph);
    placesOfIds.sort((a, b) => words[a] - words[b]).forEach((place, rank) => words[place] = rank);
    const text = new TextEncoder().encode(JSON.stringify([...strings.keys()]));
    this.bytes = new Uint8Array(8 * words.length + text.length);
    new Float64Array(this.bytes.buffer, 0, words.length).set(words);
    this.bytes.set(text, 8 * words.length);
  }

  /** JSON in which each object of the graph is only its number. Other objects are copied. */
  stringify(value: object): string {
    return JSON.stringify(value, (_, item) => {
      if (this.#numbers.has(item)) return { "#": this.#numbers.get(item) };
      if (typeof item !== "number" || Number.isFinite(item) && !Object.is(item, -0)) return item;
      throw new Error(`Internal error: JSON cannot hold the number ${item}`);
    });
  }

  /** Reads what `stringify` gave for a graph with the same bytes, and points it into this one. */
  parse(json: string): unknown {
    const objects = [...this.#numbers.keys()];
    return JSON.parse(json, (_, item) => item?.["#"] === undefined ? item : objects[item["#"]]);
  }
}
