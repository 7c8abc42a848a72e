// A program as it is written, and the seeded choices that make it.

import { isFloat, limitsOf } from "../types.ts";

/** Types that programs use more often are here more often. */
export const INTEGERS = ["i32", "i32", "i32", "i32", "u32", "u32", "u8", "u8", "i8", "i16", "u16"];
export const NUMBERS = [...INTEGERS, "i64", "u64", "f32", "f32", "f32", "f32", "f32", "f32", "f64"];

export class Draft {
  #state;
  #lines = [];
  #outputs = [];
  traits = {};

  constructor(seed) {
    this.#state = seed;
  }

  /** A whole number from `low` to `high`, by a hash of a counter. */
  between(low, high) {
    let bits = this.#state = this.#state + 0x9e3779b9 | 0;
    for (const factor of [0x85ebca6b, 0xc2b2ae35]) bits = Math.imul(bits ^ bits >>> 15, factor);
    return low + Math.floor(((bits ^ bits >>> 16) >>> 0) / 2 ** 32 * (high - low + 1));
  }

  oneIn(n) {
    return this.between(1, n) === 1;
  }

  pick(...options) {
    return options[this.between(0, options.length - 1)];
  }

  add(...lines) {
    this.#lines.push(...lines.filter(Boolean));
  }

  output(name, value = `await ${name}.toArray()`) {
    this.#outputs.push(`${name}: ${value}`);
  }

  /** An expression of `i` that scatters whole numbers from `low` to `high`. */
  scattered(low, high) {
    const count = high - low + 1;
    const stride = Math.floor(count * this.pick(0.38, 0.62, 0.27)) | 1;
    const offset = low ? ` ${low < 0 ? "-" : "+"} ${Math.abs(low)}` : "";
    return `(i * ${stride} + ${this.between(0, count - 1)}) % ${count}${offset}`;
  }

  /** Declares a field. `item` is an expression of `i`, the position of a cell. */
  field(name, type, shape, item = undefined, options = "") {
    const dataType = /^\w+$/.test(type) ? `ti.${type}` : type;
    const size = [shape].flat().reduce((a, b) => a * b, 1);
    this.add(`const ${name} = ti.field(${dataType}, ${JSON.stringify(shape)}${options});`);
    if (item !== undefined) this.add(`${name}.write(table(${size}, (i) => ${item}));`);
  }

  /** Declares a field whose cells are compared at the end. */
  result(name, ...rest) {
    this.field(name, ...rest);
    this.output(name);
  }

  /** Declares a field of numbers from `low` to `high`, or as many as fit. Floats are quarters. */
  numbers(name, type, size, low, high) {
    const [least, most] = isFloat(type) ? [low, high] : limitsOf(type).map(Number);
    [low, high] = [Math.max(low, least), Math.min(high, most)];
    const quarters = `(${this.scattered(4 * low, 4 * high)}) / 4`;
    this.field(name, type, size, isFloat(type) ? quarters : this.scattered(low, high));
    return { text: `${name}[i]`, low, high, places: isFloat(type) ? 2 : 0, isFloat: isFloat(type) };
  }

  /** Declares a kernel. `head` is all that comes before its arrow. */
  kernel(name, body, head = "()") {
    const lines = [body].flat().filter(Boolean).map((line) => `  ${line}`);
    this.add(`const ${name} = ti.kernel(${head} => {`, ...lines, "});");
  }

  /** Declares a kernel and calls it. */
  run(body, head = "()", values = "") {
    this.kernel("step", body, head);
    this.add(`await step(${values});`);
  }

  /** Declares a kernel whose result is compared. */
  measure(type, body) {
    this.kernel("measure", body, `[], ti.${type}, ()`);
    this.output("measured", "await measure()");
  }

  finish() {
    const source = [...this.#lines, `return { ${this.#outputs.join(", ")} };`].join("\n");
    return { source, ...this.traits };
  }
}
