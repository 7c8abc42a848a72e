// Runs a program as plain JavaScript.

import { product } from "../types.ts";
import { flattened, valuesOf } from "./inputs.ts";
import * as widths from "./widths.ts";

/** A field or array, whose first cell is `cells[first]`. */
class Grid {
  constructor(readonly cells, readonly shape, readonly offset, readonly first = 0) {
    this.zero = widths.zeroLike(cells[0]);
  }

  #position(indices) {
    let position = 0;
    for (let axis = 0; axis < indices.length; axis++) {
      const step = Number(indices[axis]) - this.offset[axis];
      if (step < 0 || step >= this.shape[axis]) return -1;
      position = position * this.shape[axis] + step;
    }
    return this.first + position;
  }

  get(indices) {
    const position = this.#position(indices);
    return position < 0 ? this.zero : this.cells[position];
  }

  set(indices, path, value, combine) {
    const k = this.#position(indices);
    if (k >= 0) this.cells[k] = widths.changed(this.cells[k], path, value, combine);
  }

  [Symbol.iterator]() {
    const bounds = this.offset.map((start, axis) => [start, start + this.shape[axis]]);
    return widths.ndrange(...bounds).values();
  }
}

/**
 * Gives `inputs` and `outputs`, which map the name of each column to a typed array, and the `values`
 * of the parameters. The result is among the outputs.
 */
export function runOracle({ memories, parameters, oracle, isTame, result }) {
  const values = Object.fromEntries(parameters.map((p) => [p.name, valuesOf(p, isTame)()]));
  const scope = { ...widths, ...values };
  for (const memory of memories) {
    const { name, shape, offset = shape.map(() => 0), alias } = memory;
    const cells = widths.range(0, product(shape)).map(valuesOf(memory, isTame));
    scope[name] = new Grid(cells, shape, offset);
    if (!alias) continue;
    const rest = shape.map((extent) => extent - alias.shift);
    scope[alias.name] = new Grid(cells, rest, offset, alias.shift);
  }
  const snapshot = () => new Map(memories.flatMap((m) => flattened(m, scope[m.name].cells)));
  const inputs = snapshot();
  const run = new Function(...Object.keys(scope), `${oracle}\nreturn ${result};`);
  const returned = run(...Object.values(scope));
  return { inputs, values, outputs: snapshot().set(result, Int32Array.of(returned)) };
}
