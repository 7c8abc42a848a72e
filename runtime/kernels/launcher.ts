/** What happens when a kernel is called: check the arguments, find the code, and join the queue. */

import { type Datum, fits, isBigInteger, isInteger, type ScalarType } from "../../ir/scalar.ts";
import type { WarningKind } from "../../ir/warnings.ts";
import { componentsOf, type DataType } from "../../lang/data_type.ts";
import { checkArity } from "../../lang/semantics/host_values.ts";
import type { Parameter, Signature } from "../../lang/signature.ts";
import { CallSite } from "../../lang/source/call_site.ts";
import { Captures, isLibrary } from "../../lang/source/captures.ts";
import { explainCall, KernelError } from "../../lang/source/kernel_error.ts";
import { type AnyFunction, mentionsThis } from "../../lang/source/syntax.ts";
import { shown } from "../options.ts";
import { currentRuntime, type Runtime, runtimeIfAny } from "../runtime.ts";
import { snapshot } from "../storage/snapshots.ts";
import { numbersIn, toDatum } from "../storage/values.ts";
import { type ArrayArgument, arrayArgument, findOverlaps } from "./array_arguments.ts";
import { checkEscape } from "./call_context.ts";
import type { Call, Compiled } from "./compiled.ts";
import { interceptorOf } from "./interceptor.ts";
import { type Declared, declaredParameters } from "./parameters.ts";
import { Specialisation } from "./specialisation.ts";
import { byTemplate, frozenCopy, holdsInstance, KeyTree } from "./template_keys.ts";
import { Variants } from "./variants.ts";

export interface LauncherOptions {
  readonly result?: DataType;
  readonly name?: string;
  readonly scope?: Signature["scope"];
  readonly definedAt?: CallSite;
  readonly live?: boolean;
  readonly allow?: readonly WarningKind[];
}

const NO_ARRAYS: ReadonlyMap<number, ArrayArgument> = new Map();

export class Launcher {
  readonly #parameters: Declared[];
  readonly #hasArrays: boolean;
  readonly #mayUseThis: boolean;
  readonly #definedAt: CallSite;
  readonly #specialisations = new KeyTree<Variants>();
  /** A fast path for a kernel that can have only one specialisation. Set once that is compiled. */
  #only?: Specialisation;
  /**
   * The array parameters whose `.grad` the kernel uses. A device array in such a position is passed
   * as a template, so the kernel is compiled for each one.
   */
  readonly #passedAsFields = new Set<number>();
  /**
   * What `this` has been in its calls. `sim.step.grad()` needs it, as its own `this` is not `sim`.
   */
  #receiver?: WeakRef<object>;
  #hasManyReceivers = false;

  constructor(
    readonly body: AnyFunction,
    types: readonly unknown[],
    readonly options: LauncherOptions = {},
  ) {
    this.#parameters = declaredParameters(types);
    this.#hasArrays = this.#parameters.some(({ kind }) => kind === "array");
    this.#mayUseThis = mentionsThis(body);
    this.#definedAt = options.definedAt ?? new CallSite(declaredParameters);
  }

  /** `entry` is the function that the user called. This never throws. */
  call(receiver: unknown, args: unknown[], entry: AnyFunction): Promise<unknown> {
    const escaped = checkEscape(entry);
    if (escaped) return escaped;
    let runtime: Runtime, call: Call, compiled: Compiled;
    try {
      runtime = currentRuntime();
      if (this.#mayUseThis) this.#noteReceiver(receiver);
      const interceptor = interceptorOf(runtime);
      if (interceptor) {
        return interceptor.launch(...this.forDerivatives(runtime, receiver, args, entry));
      }
      call = this.#check(runtime, args);
      const only = this.#only?.runtime === runtime ? this.#only : undefined;
      only?.watch?.onCall(entry);
      compiled = (only ?? this.#specialise(runtime, receiver, args, call, entry)).plain;
      if (this.options.result) runtime.captureWatches.catchUpIfCheap();
    } catch (error) {
      return refusal(error as Error, entry);
    }
    if (!this.#hasArrays) {
      if (!this.options.result) return runtime.queue.launch(compiled, call);
      return runtime.queue.run(() => compiled.run(call), compiled.pending, compiled.countdown);
    }

    const sources = [...call.arrays].flatMap(([position, { source }]) =>
      source.kind === "host" ? [{ position, ...source }] : []
    );
    if (compiled.pending || !runtime.queue.isIdle) {
      const inputs = sources.filter(({ position, plain }) =>
        !plain && !compiled.mayWrite(position)
      );
      call.snapshots = new Map(inputs.map(({ position, bytes }) => [position, snapshot(bytes)]));
    }
    const done = runtime.queue.run(
      () => this.#runWithArrays(compiled, receiver, args, call),
      compiled.pending,
      compiled.countdown,
    );
    if (!sources.some(({ plain }) => plain)) return done;
    return done.finally(() => sources.forEach(({ plain }) => plain?.release()));
  }

  #noteReceiver(receiver: unknown): void {
    if (Object(receiver) !== receiver || this.#hasManyReceivers) return;
    this.#receiver ??= new WeakRef(receiver as object);
    this.#hasManyReceivers = this.#receiver.deref() !== receiver;
  }

  /** What `this` has been in every call so far. Throws if it has been several objects. */
  onlyReceiver(): unknown {
    if (!this.#hasManyReceivers) return this.#receiver?.deref();
    throw new TypeError(
      "This kernel has been called on several objects, and .grad cannot tell which is meant. " +
        "Name it, as in sim.step.grad.call(sim, …), or use ti.tape.",
    );
  }

  /**
   * Prepares a call that will be differentiated. Device arrays count as fields, so that they have
   * gradients. Host arrays are copied, as the adjoint runs later.
   */
  forDerivatives(
    runtime: Runtime,
    receiver: unknown,
    args: unknown[],
    entry: AnyFunction,
  ): [Specialisation, Call] {
    const { values, arrays: all } = this.#check(runtime, args);
    const arrays = new Map([...all].filter(([, { source }]) => source.kind !== "device"));
    for (const array of arrays.values()) {
      if (array.source.kind !== "host") continue;
      const { bytes, plain } = array.source;
      const current = plain || runtime.queue.isIdle ? () => bytes : snapshot(bytes);
      runtime.queue.run(() => {
        array.source = {
          kind: "host",
          bytes: current().slice(),
          original: { buffer: plain?.array ?? bytes.buffer, byteOffset: bytes.byteOffset },
        };
        plain?.release();
      });
    }
    const call = { values, arrays };
    return [this.#specialise(runtime, receiver, args, call, entry), call];
  }

  /**
   * If the kernel also captures a device array that it is passed, the IR must know that the two
   * alias. So that array is passed as a template instead.
   */
  #runWithArrays(compiled: Compiled, receiver: unknown, args: unknown[], call: Call): unknown {
    const isDistinct = ([, { source }]: [number, ArrayArgument]): boolean =>
      source.kind !== "device" || !compiled.touches(source.column.storage);
    const arrays = new Map([...call.arrays].filter(isDistinct));
    if (arrays.size === call.arrays.size) return compiled.run(call);
    const merged = { ...call, arrays };
    return this.#specialise(compiled.runtime, receiver, args, merged).plain.runWhenReady(merged);
  }

  #check(runtime: Runtime, args: unknown[]): Call {
    const parameters = this.#parameters;
    if (args.length !== parameters.length) {
      const name = this.options.name || this.body.name;
      const title = name ? `The kernel ${name}` : "This kernel";
      throw new TypeError(checkArity(title, [parameters.length, parameters.length], args.length));
    }
    const values: Call["values"] = [];
    const arrays = this.#hasArrays ? new Map<number, ArrayArgument>() : undefined;
    for (let position = 0; position < parameters.length; position++) {
      const [parameter, value] = [parameters[position], args[position]];
      if (parameter.kind === "array") {
        arrays!.set(
          position,
          arrayArgument(parameter, value, `Argument ${position + 1}`, runtime.device),
        );
      } else if (parameter.kind === "value") {
        const { type } = parameter;
        values[position] = type.kind === "scalar"
          ? checkedScalar(value, type.scalar, position)
          : checkedCompound(value, type, position);
      }
    }
    if (arrays) findOverlaps(arrays);
    return { values, arrays: arrays ?? NO_ARRAYS };
  }

  /**
   * Adds any hidden arguments to the call. An array parameter that the call leaves out is passed as
   * a template. `entry` is the function that the user called, if that is still running.
   */
  #specialise(
    runtime: Runtime,
    self: unknown,
    args: unknown[],
    { arrays, values }: Call,
    entry?: AnyFunction,
  ): Specialisation {
    const receiver = this.#mayUseThis ? self : undefined;
    const first = this.#specialisations.at(runtime);
    let node = first;
    if (receiver !== undefined) node = node.at(receiver);
    for (let position = 0; position < args.length; position++) {
      if (this.#parameters[position].kind === "value") continue;
      if (this.#passedAsFields.has(position) && arrays.get(position)?.source.kind === "device") {
        (arrays as Map<number, ArrayArgument>).delete(position);
      }
      const form = arrays.get(position)?.form;
      node = form ? node.at(form.isPacked).at(form.sharesWith) : byTemplate(node, args[position]);
    }
    const variants = node.value ??= new Variants(this.#isLive(runtime));
    const { fixed } = variants;
    if (fixed) {
      if (node === first && !this.#mayUseThis && fixed.isCompiled) this.#only = fixed;
      if (entry) fixed.watch?.onCall(entry);
      return fixed;
    }
    let isNew = false;
    const context = { args, captures: new Captures(this.body, this.options.scope) };
    const [found, numbers] = variants.select(context, (liveNumbers) => {
      isNew = true;
      return this.#newSpecialisation(runtime, args, arrays, { receiver, liveNumbers });
    });
    const needed = found.neededAsField;
    if (needed !== undefined && arrays.get(needed)?.source.kind === "device") {
      this.#passedAsFields.add(needed);
      return this.#specialise(runtime, self, args, { arrays, values }, entry);
    }
    if (entry && !isNew) found.watch?.onCall(entry);
    if (found.signature.liveNumbers?.size) values[args.length] = numbers;
    return found;
  }

  #isLive({ configuration }: Runtime): boolean {
    return !isLibrary(this.body) && (this.options.live ?? configuration.live);
  }

  #newSpecialisation(
    runtime: Runtime,
    args: unknown[],
    arrays: Call["arrays"],
    captures: Pick<Signature, "receiver" | "liveNumbers">,
  ): Specialisation {
    const parameters = this.#parameters.map((declared, position): Parameter => {
      const form = arrays.get(position)?.form;
      if (declared.kind === "value") return declared;
      if (declared.kind === "array" && form) return { ...declared, form };
      const value = args[position];
      return { kind: "template", value: frozenCopy(value), mayChange: holdsInstance(value) };
    });
    const { body, options: { name, result, scope, allow = [] } } = this;
    const signature = { name: name || body.name || "kernel", body, parameters, result, scope };
    return new Specialisation(runtime, { ...signature, ...captures }, {
      definedAt: this.#definedAt,
      isNamed: Boolean(name || body.name),
      isLive: this.#isLive(runtime),
      allow,
    });
  }
}

/** The result of a call that could not be made. `entry` is the function that the user called. */
export function refusal(cause: Error, entry: AnyFunction): Promise<never> {
  const error = cause instanceof KernelError
    ? cause
    : explainCall(cause.message, new CallSite(entry));
  return interceptorOf(runtimeIfAny())?.refuse(error) ?? Promise.reject(error);
}

function checkedCompound(value: unknown, type: DataType, position: number): Datum[] {
  const numbers = numbersIn(value, type, `Argument ${position + 1}`);
  return componentsOf(type).map(({ scalar }, k) => checkedScalar(numbers[k], scalar, position));
}

/** An argument is never truncated or wrapped: one that does not fit its type is a mistake. */
function checkedScalar(value: unknown, type: ScalarType, position: number): Datum {
  if (
    typeof value === "number" &&
    (type === "f32" || type === "f64" || type === "i32" && (value | 0) === value)
  ) return value;
  const datum = toDatum(value, type, `Argument ${position + 1}`);
  if (!isInteger(type) || typeof value === "boolean") return datum;
  const isExact = fits(value as Datum, type) &&
    (typeof value === "bigint" || Number.isSafeInteger(value));
  if (isExact) return datum;
  const hint = isBigInteger(type) && Number.isInteger(value) ? " Pass a bigint." : "";
  throw new RangeError(
    `Argument ${position + 1} must be an integer that fits in ${type}, but is ${
      shown(value)
    }.${hint}`,
  );
}
