/** Speculates, from a few sample iterations, on the indices and tests in a loop's interior. */

import type { Builder } from "../builder.ts";
import type { Operation, Parallel, Statement, Value } from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { bitsOf, isFloat, isSigned } from "../scalar.ts";
import { constant } from "../values.ts";
import { accessesIn, statementsIn } from "../walk.ts";
import { conjunctsOf } from "./trip_counts.ts";
import { type Stride, strideOfOperation, VARYING } from "./uniformity.ts";

const [SHORTEST_ROW, MOST_STATEMENTS] = [24, 1000];
/** The positions of the sample iterations, as fractions of each axis. */
const SAMPLES = [0.15, 0.5, 0.85];
/** Stands in for a size that only the launch knows. */
const LIKELY_SIZE = 1000;

/** What is predicted of a value that depends only on the loop's counters and invariants. */
export interface Prediction {
  readonly stride: Stride;
  /** Its value in each sample iteration, or NaN where that is not known. */
  readonly samples: readonly number[];
  /** Whether the stride relies on speculation, about this value or one of its operands. */
  readonly isSpeculative: boolean;
  /**
   * Set for an operation that is itself speculated on. It emits the simpler result, and the test
   * that the speculation holds.
   */
  readonly specialise?: (b: Builder, operands: Value[]) => [result: Value, holds: Value];
}

type Speculation = Required<Pick<Prediction, "stride" | "specialise">>;

/** Gives nothing unless speculation would make some access or branch simpler. */
export function speculate(loop: Parallel): Map<Value, Prediction> | undefined {
  const statements = statementsIn(loop.body);
  const predictions = new Map<Value, Prediction>();
  const of = (value: Value): Prediction | undefined => {
    if (value.op === "constant") return uniform(Number(value.value));
    return value.op === "argument" ? uniform(LIKELY_SIZE) : predictions.get(value);
  };
  const visit = (s: Statement): void => {
    if (s.op !== "operation" || !isOnWords(s)) return;
    const operands = s.operands.map(of);
    const found = operands.every((known) => known !== undefined) && predictOperation(s, operands);
    if (found) predictions.set(s, found);
  };

  for (const s of loop.prologue) {
    visit(s);
    if (s.op === "load") predictions.set(s, uniform(NaN));
  }
  const extents = loop.extents.map((extent) => of(extent)?.samples[0] || LIKELY_SIZE);
  if (extents.at(-1)! < SHORTEST_ROW || statements.length > MOST_STATEMENTS) return undefined;
  loop.counters.forEach((counter, axis) => {
    const samples = SAMPLES.map((share) => Math.floor(share * extents[axis]));
    predictions.set(counter, {
      stride: Number(axis === extents.length - 1),
      samples,
      isSpeculative: false,
    });
  });
  const guards = new Set(
    accessesIn(loop.body).flatMap(({ access: { guard } }) => guard ? conjunctsOf(guard) : []),
  );
  for (const s of statements) {
    visit(s);
    // An index that is the same in all lanes, such as a time step, is most likely in range.
    if (
      s.op === "operation" && guards.has(s) && predictions.get(s)?.stride === 0 &&
      !predictions.get(s)!.specialise
    ) {
      predictions.set(s, {
        ...uniform(1),
        ...speculateComparison(s, SAMPLES.map(() => 1)),
        isSpeculative: true,
      });
    }
  }

  const helps = statements.flatMap(addressesAndConditions).some((v) =>
    v && predictions.get(v)?.isSpeculative
  );
  return helps ? predictions : undefined;
}

function addressesAndConditions(s: Statement): (Value | undefined)[] {
  if ("access" in s) return [s.access.indices[0], s.access.guard];
  if (s.op === "for") return [s.begin, s.end];
  return s.op === "if" ? [s.condition] : [];
}

function uniform(value: number): Prediction {
  return { stride: 0, samples: SAMPLES.map(() => value), isSpeculative: false };
}

const isOnWords = (s: Operation): boolean =>
  [s, ...s.operands].every(({ type }) => type === "bool" || !isFloat(type) && bitsOf(type) === 32);

function predictOperation(s: Operation, operands: Prediction[]): Prediction | undefined {
  const samples = SAMPLES.map((_, k) => {
    const data = operands.map(({ samples }) => samples[k]);
    if (data.some(Number.isNaN)) return NaN;
    return Number(OPERATORS[s.operator].fold(data, s.operands.at(-1)!.type, s.type));
  });
  const stride = strideOfOperation(
    s,
    (value) => operands[s.operands.indexOf(value as Value)].stride,
  );
  if (stride !== VARYING) {
    return {
      stride,
      samples,
      isSpeculative: operands.some((o) => o.isSpeculative),
    };
  }
  const speculation = speculateOn(s, operands, samples);
  return speculation && { ...speculation, samples, isSpeculative: true };
}

function speculateOn(
  s: Operation,
  operands: Prediction[],
  samples: number[],
): Speculation | undefined {
  if (OPERATORS[s.operator].gives === "bool") return speculateComparison(s, samples);
  switch (s.operator) {
    case "min":
    case "max":
      return speculateMinMax(s, operands, samples);
    case "select":
      return speculateSelect(operands);
    case "rem":
      return speculateRemainder(s, operands);
    case "and":
      return speculateMask(s, operands);
    default:
      return undefined;
  }
}

/** The number that every sample gives, if there is one. */
function always(value: (sample: number) => number): number | undefined {
  const [first, ...others] = SAMPLES.map((_, k) => value(k));
  return !Number.isNaN(first) && others.every((other) => other === first) ? first : undefined;
}

function speculateComparison({ operator }: Operation, samples: number[]): Speculation | undefined {
  const outcome = always((k) => samples[k]);
  if (outcome === undefined) return undefined;
  return {
    stride: 0,
    specialise(b, values) {
      const test = b.op(operator, ...values);
      return [constant("bool", outcome), outcome ? test : b.not(test)];
    },
  };
}

function speculateMinMax(
  s: Operation,
  operands: Prediction[],
  samples: number[],
): Speculation | undefined {
  const side = always((k) => operands.findIndex((o) => o.samples[k] === samples[k])) ?? -1;
  if (side < 0 || operands[side].stride === 0) return undefined;
  return {
    stride: operands[side].stride,
    specialise(b, values) {
      const [kept, other] = side === 0 ? values : values.toReversed();
      return [kept, s.operator === "min" ? b.op("le", kept, other) : b.op("le", other, kept)];
    },
  };
}

function speculateSelect([condition, ifTrue, ifFalse]: Prediction[]): Speculation | undefined {
  const outcome = always((k) => condition.samples[k]);
  if (condition.stride !== 0 || outcome === undefined) return undefined;
  return {
    stride: (outcome ? ifTrue : ifFalse).stride,
    specialise: (b, [test, yes, no]) => outcome ? [yes, test] : [no, b.not(test)],
  };
}

function speculateRemainder(
  { type }: Operation,
  [dividend, divisor]: Prediction[],
): Speculation | undefined {
  const quotient = always((k) => Math.floor(dividend.samples[k] / divisor.samples[k]));
  if (divisor.stride !== 0 || quotient !== 0 && quotient !== 1) return undefined;
  return {
    stride: dividend.stride,
    specialise(b, [x, size]) {
      const rest = quotient ? b.op("sub", x, size) : x;
      // An unsigned difference wraps, and can then be below a large size.
      const least = quotient && !isSigned(type) ? size : 0;
      return [rest, b.and(b.op("le", least, x), b.op("le", 0, rest), b.op("lt", rest, size))];
    },
  };
}

/** A remainder by a power of two has become a mask by now. */
function speculateMask(s: Operation, [dividend, mask]: Prediction[]): Speculation | undefined {
  if (s.type === "bool" || s.operands[1].op !== "constant") return undefined;
  const size = mask.samples[0] + 1;
  const quotient = always((k) => Math.floor(dividend.samples[k] / size));
  if (size < 2 || !Number.isInteger(Math.log2(size)) || quotient === undefined) return undefined;
  return {
    stride: dividend.stride,
    specialise(b, [x]) {
      const rest = b.op("sub", x, quotient * size);
      return [rest, b.op("lt", b.cast(rest, "u32"), size)];
    },
  };
}
