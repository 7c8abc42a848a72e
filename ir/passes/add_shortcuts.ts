/**
 * Gives a loop a second body for its interior.
 *
 * Near the ends of a row, indices are clamped, wrapped or tested, and so a vector of iterations
 * must gather its cells, or mask them. In between, each of those goes the same way every time. This
 * guesses that way from a few sample iterations, and writes the body again with the guesses in
 * place, behind a test that they hold. A bad guess only costs time.
 *
 * @module
 */

import { type Step, stepOfOperation, VARYING } from "../analysis/variation.ts";
import type { Builder } from "../builder.ts";
import type { Kernel, Operation, Parallel, Statement, Value } from "../nodes.ts";
import { OPERATORS } from "../operators.ts";
import { rewrite, Rewriter } from "../rewriter.ts";
import { bitsOf, isFloat } from "../scalar.ts";
import { constant } from "../values.ts";
import { statementsIn } from "../walk.ts";

const [SHORTEST_ROW, MOST_STATEMENTS] = [24, 1000];
/** Where along each axis the samples lie. */
const SAMPLES = [0.15, 0.5, 0.85];
/** Stands in for a size that only the launch knows. */
const LIKELY_SIZE = 1000;

/** A value that the counters and arguments alone decide, as it is if the guesses hold. */
interface Foreseen {
  readonly step: Step;
  /** NaN where they are not known. */
  readonly samples: readonly number[];
  /** Whether that takes a guess. */
  readonly isGuessed: boolean;
  /** For an operation that is guessed itself: what it becomes, and the test for that. */
  readonly guess?: (b: Builder, operands: Value[]) => [result: Value, holds: Value];
}

export function addShortcuts(kernel: Kernel): Kernel {
  return rewrite(kernel, (s, r) => {
    const foreseen = s.op === "parallel" && foresee(s);
    if (!foreseen) return r.copy(s);
    r.emit(r.copyParallel(s, () => r.collect(() => writeBoth(r, s, foreseen))));
  });
}

function writeBoth(r: Rewriter, loop: Parallel, foreseen: ReadonlyMap<Value, Foreseen>): void {
  const tests: Value[] = [];
  const early = new Map<Statement | Value, Value>();
  for (const s of statementsIn(loop.body)) {
    if (s.op !== "operation" || !foreseen.has(s)) continue;
    const operands = s.operands.map((operand) => early.get(operand) ?? r.value(operand));
    const [result, holds] = foreseen.get(s)!.guess?.(r, operands) ??
      [r.operation(s.operator, operands, s.type)];
    early.set(s, result);
    if (holds) tests.push(holds);
  }
  const otherwise = r.block(loop.body);
  const short = new Rewriter(r.kernel, (s, copier) => early.get(s) ?? copier.copy(s));
  for (const old of [...loop.counters, ...loop.prologue]) {
    if (old.op === "variable") short.bindVariable(old, r.variableFor(old));
    else if ("id" in old) short.bind(old, r.value(old));
  }
  const condition = r.and(...tests);
  r.emit({
    op: "if",
    at: loop.at,
    condition,
    then: short.block(loop.body),
    otherwise,
    hint: "shortcut",
  });
}

/** Gives nothing unless the guesses would make some access or branch simpler. */
function foresee(loop: Parallel): Map<Value, Foreseen> | undefined {
  const statements = statementsIn(loop.body);
  const foreseen = new Map<Value, Foreseen>();
  const uniform = (value: number): Foreseen => ({
    step: 0,
    samples: SAMPLES.map(() => value),
    isGuessed: false,
  });
  const of = (value: Value): Foreseen | undefined =>
    value.op === "constant"
      ? uniform(Number(value.value))
      : value.op === "argument"
      ? uniform(LIKELY_SIZE)
      : foreseen.get(value);
  const visit = (s: Statement): void => {
    const operands = s.op === "operation" && isOnWords(s) ? s.operands.map(of) : [undefined];
    if (s.op !== "operation" || operands.includes(undefined)) return;
    const found = foreseeOperation(s, operands as Foreseen[]);
    if (found) foreseen.set(s, found);
  };

  for (const s of loop.prologue) {
    visit(s);
    if (s.op === "load") foreseen.set(s, uniform(NaN));
  }
  const extents = loop.extents.map((extent) => of(extent)?.samples[0] || LIKELY_SIZE);
  if (extents.at(-1)! < SHORTEST_ROW || statements.length > MOST_STATEMENTS) return undefined;
  loop.counters.forEach((counter, axis) => {
    const samples = SAMPLES.map((share) => Math.floor(share * extents[axis]));
    foreseen.set(counter, { step: Number(axis === extents.length - 1), samples, isGuessed: false });
  });
  statements.forEach(visit);

  const helps = statements.some((s) =>
    ("access" in s ? [s.access.indices[0], s.access.guard] : s.op === "if" ? [s.condition] : [])
      .some((value) => value && foreseen.get(value)?.isGuessed)
  );
  return helps ? foreseen : undefined;
}

const isOnWords = (s: Operation): boolean =>
  [s, ...s.operands].every(({ type }) => type === "bool" || !isFloat(type) && bitsOf(type) === 32);

function foreseeOperation(s: Operation, operands: Foreseen[]): Foreseen | undefined {
  const samples = SAMPLES.map((_, k) => {
    const data = operands.map(({ samples }) => samples[k]);
    if (data.some(Number.isNaN)) return NaN;
    return Number(OPERATORS[s.operator].fold(data, s.operands.at(-1)!.type, s.type));
  });
  const step = stepOfOperation(s, (value) => operands[s.operands.indexOf(value as Value)].step);
  if (step !== VARYING) {
    return {
      step,
      samples,
      isGuessed: operands.some(({ isGuessed }) => isGuessed),
    };
  }

  const always = (value: (k: number) => number): number | undefined => {
    const [first, ...others] = SAMPLES.map((_, k) => value(k));
    return !Number.isNaN(first) && others.every((other) => other === first) ? first : undefined;
  };
  const guessed = (step: Step, guess: Foreseen["guess"]): Foreseen => ({
    step,
    samples,
    isGuessed: true,
    guess,
  });
  const [a, b] = operands;

  if (OPERATORS[s.operator].gives === "bool") {
    const outcome = always((k) => samples[k]);
    if (outcome === undefined) return undefined;
    return guessed(0, (builder, values) => {
      const test = builder.op(s.operator, ...values);
      return [constant("bool", outcome), outcome ? test : builder.not(test)];
    });
  }
  if (s.operator === "min" || s.operator === "max") {
    const side = always((k) =>
      operands.findIndex((operand) => operand.samples[k] === samples[k])
    ) ?? -1;
    if (side < 0 || operands[side].step === 0) return undefined;
    return guessed(operands[side].step, (builder, values) => {
      const [kept, other] = side === 0 ? values : values.toReversed();
      return [
        kept,
        s.operator === "min" ? builder.op("le", kept, other) : builder.op("le", other, kept),
      ];
    });
  }
  if (s.operator === "select" && a.step === 0) {
    const side = always((k) => a.samples[k]);
    if (side === undefined) return undefined;
    return guessed(
      operands[side ? 1 : 2].step,
      (builder, [test, yes, no]) => side ? [yes, test] : [no, builder.not(test)],
    );
  }
  if (s.operator === "rem" && b.step === 0) {
    const turns = always((k) => Math.floor(a.samples[k] / b.samples[k]));
    if (turns !== 0 && turns !== 1) return undefined;
    return guessed(a.step, (builder, [x, size]) => {
      const rest = turns ? builder.op("sub", x, size) : x;
      const tests = [
        builder.op("le", 0, x),
        builder.op("le", 0, rest),
        builder.op("lt", rest, size),
      ];
      return [rest, builder.and(...tests)];
    });
  }
  // A remainder by a power of two has become a mask by now.
  const size = s.operator === "and" && s.operands[1].op === "constant" ? b.samples[0] + 1 : 0;
  if (s.type === "bool" || size < 2 || !Number.isInteger(Math.log2(size))) return undefined;
  const turns = always((k) => Math.floor(a.samples[k] / size));
  if (turns === undefined) return undefined;
  return guessed(a.step, (builder, [x]) => {
    const rest = builder.op("sub", x, turns * size);
    return [rest, builder.op("lt", builder.cast(rest, "u32"), size)];
  });
}
