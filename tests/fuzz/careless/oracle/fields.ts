// Fields as arrays of cells, which may be sparse. An index out of range reads `undefined`.

import { product } from "../../types.ts";
import { Vector } from "./values.ts";

/** Every index of a shape, in row-major order. */
export function indicesOf(shape) {
  const extend = (indices, n) => indices.flatMap((I) => Array.from(Array(n), (_, k) => [...I, k]));
  return shape.reduce(extend, [[]]);
}

export const yielded = (index) => index.length === 1 ? index[0] : new Vector(index);

/** The index in a property's name, which is "3" for `x[3]`, and "3,4" for a vector. */
const indexIn = (key) => typeof key === "string" && /^-?\d/.test(key) && key.split(",").map(Number);

export class Field {
  /** The sparse nodes above it. */
  nodes = [];

  constructor(readonly type, readonly walk) {}

  allocate(shape) {
    this.shape = shape;
    this.indices = indicesOf(shape);
    this.cells = this.indices.map(() => this.type.store(this.type.zero));
  }

  position(index) {
    const isInside = index.every((i, k) => Number.isInteger(i) && i >= 0 && i < this.shape[k]);
    return isInside ? index.reduce((sum, i, k) => sum * this.shape[k] + i, 0) : -1;
  }

  store(index, value) {
    if (this.position(index) < 0) return true;
    for (const node of this.nodes) node.activate(node.cellOf(this, index));
    this.cells[this.position(index)] = this.type.store(value);
    return true;
  }

  isActive(index) {
    return this.nodes.every((node) => node.isActive(node.cellOf(this, index)));
  }

  write(values) {
    this.indices.forEach((index, k) => this.store(index, values[k]));
  }

  fill(value) {
    for (const index of this.indices) if (this.isActive(index)) this.store(index, value);
  }

  toArray() {
    const nest = (cells, [n, ...rest]) => {
      if (n === undefined) return this.type.expect(cells[0]);
      const size = product(rest);
      return Array.from(Array(n), (_, k) => nest(cells.slice(k * size, (k + 1) * size), rest));
    };
    return nest(this.cells, this.shape);
  }

  [Symbol.iterator]() {
    return this.walk(this.indices.filter((index) => this.isActive(index)));
  }

  /** The field as a program sees it, with its first indices already given. */
  view(given = []) {
    const isCell = (key) => key === "value" && this.shape.length === 0;
    const indexOf = (key) => isCell(key) ? [] : indexIn(key) && [...given, ...indexIn(key)];
    return new Proxy({ field: this, given }, {
      get: (row, key) => {
        const index = indexOf(key);
        if (!index) return row[key] ?? this[key]?.bind?.(this) ?? this[key];
        return index.length < this.shape.length
          ? this.view(index)
          : this.cells[this.position(index)];
      },
      set: (_, key, value) => this.store(indexOf(key), value),
    });
  }
}
