// Trees of nodes, as sets of active cells. The nodes of a tree all split the same axes, but for a
// list, which adds one.

import { indicesOf } from "./fields.ts";

export class Node {
  #active = new Set();
  fields = [];

  /** `shape` counts this node's cells in the whole tree. */
  constructor(readonly walk, readonly above = [], readonly kind = "dense", readonly shape = []) {}

  get #path() {
    return [...this.above, this];
  }

  #child(kind, axes, extent) {
    const shape = [...this.shape];
    for (const axis of axes) shape[axis] = (shape[axis] ?? 1) * extent;
    return new Node(this.walk, this.shape.length ? this.#path : [], kind, shape);
  }

  dense = (axes, extent) => this.#child("dense", axes, extent);
  pointer = (axes, extent) => this.#child("pointer", axes, extent);
  bitmasked = (axes, extent) => this.#child("bitmasked", axes, extent);
  dynamic = (axes, extent) => this.#child("dynamic", axes, extent);

  place(...views) {
    for (const { field } of views) {
      field.allocate(this.shape);
      field.nodes = this.#path.filter(({ kind }) => kind !== "dense");
      for (const node of field.nodes) node.fields.push(field);
    }
  }

  /** The cell of this node that holds a cell of a field or of a node below it. */
  cellOf({ shape }, index) {
    return this.shape.map((extent, k) => Math.floor(index[k] * extent / shape[k]));
  }

  activate(cell) {
    this.#active.add(String(cell));
  }

  isActive(cell) {
    return this.kind === "dense" || this.#active.has(String(cell));
  }

  deactivate(cell) {
    const holds = (below, index) => String(this.cellOf(below, index)) === String(cell);
    for (const field of this.fields) {
      for (const index of field.indices.filter((index) => holds(field, index))) {
        field.cells[field.position(index)] = field.type.store(field.type.zero);
        for (const node of field.nodes.slice(field.nodes.indexOf(this))) {
          node.#active.delete(String(node.cellOf(field, index)));
        }
      }
    }
  }

  deactivateAll() {
    for (const cell of [...this]) this.deactivate(cellFrom(cell));
  }

  [Symbol.iterator]() {
    const isActive = (cell) => this.#path.every((node) => node.isActive(node.cellOf(this, cell)));
    return this.walk(indicesOf(this.shape).filter(isActive));
  }
}

const cellFrom = (index) => typeof index === "number" ? [index] : [...index];

function length({ field, given }) {
  return indicesOf(field.shape.slice(-1)).filter(([k]) => field.isActive([...given, k])).length;
}

export const SPARSE = {
  i: [0],
  j: [1],
  ij: [0, 1],
  length,
  append: (list, value) => list.field.store([...list.given, length(list)], value),
  isActive: (node, index) => (node.field ?? node).isActive(cellFrom(index)),
  deactivate({ field }, index) {
    const node = field.nodes.at(-1);
    node.deactivate(node.cellOf(field, cellFrom(index)));
  },
};
