/** `ti.tape`, `ti.forwardMode`, `ti.customGradient` and `ti.noGradient`. */

import { isFloat } from "../../ir/scalar.ts";
import { nameOfType } from "../../lang/data_type.ts";
import { canFollowAwaits } from "../../platform/async_context.ts";
import { HostField, PART } from "../fields/field.ts";
import type { AnyField, Field, Writable } from "../fields/field_types.ts";
import { clearField } from "../fields/whole_field.ts";
import { isWithoutGradient, runWithoutGradient } from "../kernels/call_context.ts";
import { interceptorOf } from "../kernels/interceptor.ts";
import { frozenCopy } from "../kernels/template_keys.ts";
import { checkOption, checkOptions, shown } from "../options.ts";
import { currentRuntime, type Runtime } from "../runtime.ts";
import { type Derivative, Owner } from "../storage/columns.ts";
import { ForwardMode } from "./forward_mode.ts";
import type { Session } from "./session.ts";
import { Tape } from "./tape.ts";
import { UnlessFailed } from "./unless_failed.ts";

/** The options of {@link tape}. */
export interface TapeOptions {
  /** Runs the calls twice, so that memory grows only as the square root of their number. */
  checkpoint?: boolean;
}

/**
 * Finds the gradient of `loss`. It sets `loss` to 0, runs the calls that `body` makes, and leaves
 * in each `x.grad` the derivative of `loss` by what `x` held at the start. Kernels may overwrite
 * fields, and those end as the calls left them.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const x = ti.field(ti.f32, 3, { needsGrad: true });
 * const loss = ti.field(ti.f32, [], { needsGrad: true });
 * const sumSquares = ti.kernel(() => {
 *   for (const i of x) loss.value += x[i] ** 2;
 * });
 * x.write([1, 2, 3]);
 * await ti.tape(loss, () => sumSquares());
 * console.log(await x.grad.toArray()); // [2, 4, 6]
 * ```
 */
export async function tape(
  loss: Field<number, 0>,
  body: () => unknown,
  options: TapeOptions = {},
): Promise<void> {
  const result = checkedLoss(loss);
  checkOptions("ti.tape", options, ["checkpoint"]);
  const { checkpoint = false } = options;
  checkOption("checkpoint", checkpoint, typeof checkpoint === "boolean", "true or false");
  await runTape("ti.tape", result, body, checkpoint);
}

/** `owner` names the function that the user called, for messages. */
export function runTape(
  owner: string,
  loss: HostField,
  body: () => unknown,
  checkpoint: boolean,
): Promise<void> {
  const runtime = runtimeFor(owner, body);
  loss.set(0);
  const session = new Tape(runtime, checkpoint);
  return session.run(owner, body, () => {
    new UnlessFailed(session).during(() => clear(session, "grad"));
    loss.grad.set(1);
    session.runBackward();
  });
}

/**
 * Finds how everything changes when some fields move in a direction. It clears each `x.dual`, sets
 * those of `directions`, and runs the calls that `body` makes, which carry the duals along.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const t = ti.field(ti.f32, [], { needsGrad: true });
 * const waves = ti.field(ti.f32, 3, { needsGrad: true });
 * const sample = ti.kernel(() => {
 *   for (const k of waves) waves[k] = Math.sin(k * t.value);
 * });
 * await ti.forwardMode([[t, 1]], () => sample());
 * console.log(await waves.dual.toArray()); // [0, 1, 2]
 * ```
 */
export async function forwardMode(
  directions: Iterable<readonly [field: AnyField, direction: Writable]>,
  body: () => unknown,
): Promise<void> {
  const pairs = Symbol.iterator in Object(directions) && !(directions instanceof HostField)
    ? [...directions]
    : undefined;
  const isValid = pairs?.every((pair) => Array.isArray(pair) && pair[0] instanceof HostField);
  checkOption(
    "The directions",
    directions,
    isValid ?? false,
    "a list such as [[x, 1], [v, array]]",
  );
  const runtime = runtimeFor("ti.forwardMode", body);
  const duals = pairs!.map(([field]) => (field as HostField).dual);
  const session = new ForwardMode(runtime);
  clear(session, "dual");
  pairs!.forEach(([, direction], k) =>
    typeof direction === "number" ? duals[k].fill(direction) : duals[k].write(direction)
  );
  await session.run("ti.forwardMode", body);
}

/**
 * A function that calls `forward`. On a tape, the kernels that it calls are not differentiated:
 * `backward` is called with copies of the arguments, and sees the fields as `forward` left them. It
 * must add to the gradients of what was read, and clear those of what was overwritten.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const [x, y] = [0, 1].map(() => ti.field(ti.f32, [], { needsGrad: true }));
 * const round = ti.customGradient(
 *   ti.kernel(() => void (y.value = Math.round(x.value))),
 *   ti.kernel(() => {
 *     x.grad.value += y.grad.value;
 *     y.grad.value = 0;
 *   }),
 * );
 * await ti.tape(y, () => round());
 * console.log(await x.grad.get()); // 1
 * ```
 */
export function customGradient<Args extends unknown[], Result>(
  forward: (...args: Args) => Result,
  backward: (...args: NoInfer<Args>) => unknown,
): (...args: Args) => Result {
  for (const [name, given] of Object.entries({ forward, backward })) {
    const isPlain = typeof given === "function" && !isAsync(given);
    checkOption(
      `The ${name} function`,
      given,
      isPlain,
      "a kernel, or a function that is not async",
    );
  }
  return function (this: unknown, ...args: Args): Result {
    const interceptor = interceptorOf(currentRuntime());
    if (!(interceptor instanceof Tape) || isWithoutGradient()) return forward.apply(this, args);
    let kept = args;
    const result = interceptor.custom(
      () => forward.apply(this, args),
      () => backward.apply(this, kept),
    );
    // Copy the arguments, as the caller may change an array before the backward pass.
    kept = frozenCopy(args) as Args;
    return result;
  };
}

/**
 * Calls `body`, and gives its result. What its kernels write counts as constant, on a tape and in
 * forward mode: a cell that they overwrite passes no gradient on, and one that they add to keeps
 * its own. Elsewhere this has no effect.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const [x, scale, loss] = [0, 1, 2].map(() => ti.field(ti.f32, [], { needsGrad: true }));
 * const findScale = ti.kernel(() => void (scale.value = 1 / x.value));
 * const measure = ti.kernel(() => void (loss.value = scale.value * x.value));
 * x.set(4);
 * await ti.tape(loss, () => {
 *   ti.noGradient(() => findScale());
 *   measure();
 * });
 * console.log(await x.grad.get()); // 0.25
 * ```
 */
export function noGradient<Result>(body: () => Result): Result {
  checkOption("The body of ti.noGradient", body, typeof body === "function", "a function");
  if (isAsync(body) && !canFollowAwaits()) {
    throw new TypeError(
      "The body of ti.noGradient cannot be async on this platform, which cannot tell its calls " +
        "from others after an await. Put a ti.noGradient around each stretch of calls.",
    );
  }
  return runWithoutGradient(body);
}

const isAsync = (given: object): boolean => given.constructor.name === "AsyncFunction";

export function runtimeFor(owner: string, body: unknown): Runtime {
  checkOption(`The body of ${owner}`, body, typeof body === "function", "a function");
  const runtime = currentRuntime();
  if (!interceptorOf(runtime)) return runtime;
  throw new Error(
    `${owner} cannot start while calls are being differentiated, as there are no second ` +
      "derivatives. If an earlier tape has an async body, await it first.",
  );
}

export function checkedLoss(loss: unknown): HostField {
  const wanted = "The loss must be a 0-D float field with needsGrad";
  const example = "Make it with ti.field(ti.f32, [], { needsGrad: true }).";
  if (!(loss instanceof HostField)) {
    throw new TypeError(`${wanted}, but is ${shown(loss)}. ${example}`);
  }
  const { type, columns: [{ owner }] } = loss[PART];
  const fault = loss.shape.length > 0
    ? `has shape ${shown(loss.shape)}`
    : type.kind !== "scalar" || !isFloat(type.scalar)
    ? `holds ${nameOfType(type)}`
    : owner.needsGrad
    ? undefined
    : "was made without it";
  if (fault) throw new TypeError(`${wanted}, but ${owner.title} ${fault}. ${example}`);
  return loss;
}

function clear(session: Session, kind: Derivative): void {
  for (const { field } of Owner.withGradients(session.runtime)) {
    session.watch(clearField((field as HostField)[kind]));
  }
}
