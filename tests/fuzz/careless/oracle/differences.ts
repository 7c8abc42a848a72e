// A tape and forward mode, by finite differences of the plain program.

import { Near, Undecidable } from "./values.ts";

const STEP = 1e-5;
const TOLERANCE = 1e-3;

/** The slope of each output along the direction that `move` takes. */
function slopes(fields, body, move, outputs) {
  const start = fields.map(({ cells }) => cells);
  const [before, middle, after] = [-STEP, 0, STEP].map((step) => {
    fields.forEach((field, k) => field.cells = start[k].map(field.type.store));
    move(step);
    body();
    return outputs();
  });
  fields.forEach((field, k) => field.cells = start[k]);
  return middle.map((value, k) => {
    const [left, right] = [(value - before[k]) / STEP, (after[k] - value) / STEP];
    const isSmooth = Math.abs(left - right) <= TOLERANCE * Math.max(1, Math.abs(left));
    if (!isSmooth) throw new Undecidable("There is a kink or a jump here, and so no derivative.");
    return (left + right) / 2;
  });
}

/** Errors are taken against the greatest derivative. */
function expected(values, { shape }) {
  const slack = TOLERANCE * Math.max(1, ...values.map(Math.abs));
  const near = values.map((value) => new Near(value, slack));
  return shape.length ? near : near[0];
}

/** Derivatives are found only when they are read, and only for scalars along at most one axis. */
export function plainGradients(fields) {
  /** Runs `body`, and gives each field a `property` that `find` computes from the start. */
  function differentiate(property, body, find) {
    const start = fields.map(({ cells, type }) => cells.map(type.store));
    for (const field of fields) {
      field[property] = {
        toArray() {
          const end = fields.map(({ cells }) => cells);
          fields.forEach((field, k) => field.cells = start[k]);
          const found = expected(find(field), field);
          fields.forEach((field, k) => field.cells = end[k]);
          return found;
        },
      };
    }
    body();
  }
  return {
    tape(loss, body) {
      loss.value = 0;
      const by = (input, k) =>
        slopes(fields, body, (step) => input.cells[k] += step, () => [loss.value]);
      differentiate("grad", body, (input) => input.cells.flatMap((_, k) => by(input, k)));
    },
    forwardMode([[{ field: input }, direction]], body) {
      const move = (step) => direction.forEach((share, k) => input.cells[k] += step * share);
      differentiate("dual", body, (output) => slopes(fields, body, move, () => output.cells));
    },
  };
}
