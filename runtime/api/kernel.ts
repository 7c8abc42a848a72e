/** `ti.kernel` and `ti.func`. */

import { WARNING_KINDS } from "../../ir/warnings.ts";
import { dataTypeOf, defineBuiltin } from "../../lang/builtins/define.ts";
import type { DataType } from "../../lang/data_type.ts";
import { fromHost } from "../../lang/from_host.ts";
import { checkArity, onHost, toHost } from "../../lang/semantics/host_values.ts";
import { invoke } from "../../lang/lower/calls.ts";
import { converted } from "../../lang/semantics/shapes.ts";
import { CallSite } from "../../lang/source/call_site.ts";
import { declareScope, holderFor } from "../../lang/source/scope_lists.ts";
import type { AnyFunction } from "../../lang/source/syntax.ts";
import { AS_TERM } from "../../lang/terms.ts";
import type { ElementType, Like } from "../fields/field_types.ts";
import { callAdjoint } from "../gradients/adjoint.ts";
import { Launcher } from "../kernels/launcher.ts";
import { declaredParameters } from "../kernels/parameters.ts";
import { checkOption, checkOptions } from "../options.ts";
import type { Inside, Outside, ParameterType } from "./parameter_types.ts";

/** The options of a kernel. */
export interface KernelOptions {
  /** What errors and exported code call it. */
  name?: string;
  /**
   * What it captures, for where that cannot be found: with no `--allow-sys`, or in a browser. The
   * form `() => [ti.range, x]` survives bundling and minifying, and `{ ti, x }` does not.
   */
  scope?: Readonly<Record<string, unknown>> | (() => readonly unknown[]);
  /** Makes each call see what the kernel captures as it is then. The default is that of `ti.init`. */
  live?: boolean;
  /** The kinds of warning that it is not to give. `"race"` also turns off the race detector. */
  allow?: readonly (
    | "race"
    | "capture"
    | "lost-write"
    | "wraparound"
    | "precision"
    | "constant-test"
    | "index-as-value"
    | "serial-loop"
  )[];
}

/** A compiled function. Calls take effect in program order, so await one only for its result. */
export interface Kernel<Args extends readonly unknown[] = [], Result = void> {
  (...args: Args): Promise<Result>;
  /**
   * Runs the adjoint of a call with these arguments: it takes the `grad` of what the kernel writes,
   * and adds to the `grad` of what it reads. The fields must be as that call left them. If objects
   * share a kernel that uses `this`, say which is meant: `sim.step.grad.call(sim)`.
   */
  grad(...args: Args): Promise<void>;
}

interface Definition {
  readonly types: readonly unknown[];
  readonly result?: DataType;
  readonly body: AnyFunction;
  readonly rest: unknown[];
}

function tupleOf(owner: string, items: readonly unknown[]): DataType {
  const areTypes = items.length > 0 && items.every(dataTypeOf);
  checkOption(`The result of ${owner}`, items, areTypes, "a type, or an array of types");
  const members = new Map(items.map((item, k) => [String(k), dataTypeOf(item)!]));
  return { kind: "struct", members, isTuple: true };
}

/** Reads `[types, [result,]] body, ...rest`. */
function readDefinition(owner: string, args: unknown[]): Definition {
  const rest = [...args];
  const types = Array.isArray(rest[0]) ? rest.shift() as unknown[] : [];
  const result = Array.isArray(rest[0]) ? tupleOf(owner, rest[0]) : dataTypeOf(rest[0]);
  if (result) rest.shift();
  const body = rest.shift();
  checkOption(
    `The body of ${owner}`,
    body,
    typeof body === "function" && !(AS_TERM in body),
    "a plain function, after the types",
  );
  checkOption(
    `The argument types of ${owner}`,
    args[0],
    !result || Array.isArray(args[0]),
    "an array, such as [ti.f32] or []",
  );
  return { types, result, body: body as AnyFunction, rest };
}

/**
 * Makes a kernel, which is compiled when it is first called. A `for…of` at its top level runs in
 * parallel. It can use any field, constant or plain function that it can see.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const sumOfPowers = ti.kernel([ti.i32, ti.f32], ti.f32, (n, power) => {
 *   let sum = 0;
 *   for (const i of ti.range(1, n)) sum += i ** power;
 *   return sum;
 * });
 * console.log(await sumOfPowers(1000, -2));
 * ```
 */
export function kernel(body: () => void, options?: KernelOptions): Kernel;
/** Makes a kernel with arguments. */
export function kernel<const Types extends readonly ParameterType[]>(
  argTypes: Types,
  body: (...args: Inside<Types>) => void,
  options?: KernelOptions,
): Kernel<Outside<Types>>;
/** Makes a kernel with arguments and a result, which is cast to `returnType`. */
export function kernel<const Types extends readonly ParameterType[], Result>(
  argTypes: Types,
  returnType: ElementType<Result>,
  body: (...args: Inside<Types>) => NoInfer<Like<Result>>,
  options?: KernelOptions,
): Kernel<Outside<Types>, Result>;
/** Makes a kernel with several results, which it returns as an array. */
export function kernel<
  const Types extends readonly ParameterType[],
  const Results extends readonly ElementType[],
>(
  argTypes: Types,
  returnTypes: Results,
  body: (...args: Inside<Types>) => Readonly<NoInfer<Outside<Results>>>,
  options?: KernelOptions,
): Kernel<Outside<Types>, Inside<Results>>;
export function kernel(...definition: unknown[]): unknown {
  const { types, result, body, rest: [options = {}] } = readDefinition("a kernel", definition);
  checkOptions("a kernel", options, ["name", "scope", "live", "allow"]);
  const { name, scope, live, allow = [] } = options as KernelOptions;
  checkOption("live", live, live === undefined || typeof live === "boolean", "true or false");
  const areKinds = Array.isArray(allow) && allow.every((kind) => WARNING_KINDS.includes(kind));
  checkOption("allow", allow, areKinds, `an array of some of ${WARNING_KINDS.join(", ")}`);
  checkOption("name", name, name === undefined || typeof name === "string", "a string");
  const isScope = scope === undefined || Object(scope) === scope;
  checkOption("scope", scope, isScope, "an object, or a function such as () => [ti.range, x]");
  if (typeof scope === "function") holderFor(scope);
  const launcher = new Launcher(body, types, {
    result,
    name,
    scope,
    live,
    allow: [...allow],
    definedAt: new CallSite(kernel),
  });

  function launch(this: unknown, ...args: unknown[]): Promise<unknown> {
    return launcher.call(this, args, launch);
  }
  launch.grad = function (this: unknown, ...args: unknown[]): Promise<unknown> {
    return callAdjoint(launcher, this === launch ? undefined : this, args, launch.grad);
  };
  Object.defineProperty(launch, "name", { value: name ?? body.name });
  return Object.defineProperty(launch, AS_TERM, {
    value(knownAs: string = "This"): never {
      throw new Error(
        `${knownAs} is a kernel, and a kernel cannot call a kernel. Make it a plain function, and call that from both.`,
      );
    },
  });
}

/**
 * A helper whose arguments are cast to `argTypes`. `ti.template()` among them passes a local or an
 * element by reference. Helpers that need neither are plain functions. In a bundle, `scope` lists
 * what the helper captures.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * await ti.init();
 * const grow = ti.func([ti.template<ti.Vector<2>>(), ti.f32], (v, by) => void (v.x += by));
 * const x = ti.field(ti.vec2, 1);
 * await ti.kernel(() => grow(x[0], 2))();
 * ```
 */
export function func<const Types extends readonly ParameterType[], Result>(
  argTypes: Types,
  body: (...args: Inside<Types>) => Result,
  options?: { scope?: () => readonly unknown[] },
): (...args: FuncArguments<Types>) => Result;
/** A helper whose result is cast too. */
export function func<const Types extends readonly ParameterType[], Result>(
  argTypes: Types,
  returnType: ElementType<Result>,
  body: (...args: Inside<Types>) => NoInfer<Like<Result>>,
  options?: { scope?: () => readonly unknown[] },
): (...args: FuncArguments<Types>) => Result;
/** A helper with several results, each of which is cast. */
export function func<
  const Types extends readonly ParameterType[],
  const Results extends readonly ElementType[],
>(
  argTypes: Types,
  returnTypes: Results,
  body: (...args: Inside<Types>) => Readonly<NoInfer<Outside<Results>>>,
  options?: { scope?: () => readonly unknown[] },
): (...args: FuncArguments<Types>) => Inside<Results>;
export function func(...definition: unknown[]): unknown {
  const { types, result, body, rest: [options] } = readDefinition("ti.func", definition);
  const { scope } = Object(options);
  if (scope !== undefined) {
    checkOption("scope", scope, typeof scope === "function", "a function such as () => [x]");
    declareScope(body, scope);
  }
  const parameters = declaredParameters(types);
  const name = body.name || "This function";
  const arity = [parameters.length, parameters.length] as const;
  const casts = parameters.map((parameter) =>
    parameter.kind === "value" ? parameter.type : undefined
  );
  const castOnHost = (value: unknown, type: DataType | undefined, role: string): unknown =>
    type ? toHost(onHost((cx) => converted(cx, type, fromHost(value), role))) : value;

  return defineBuiltin({
    name,
    arity,
    passing: (position) => casts[position] ? undefined : "reference",
    call(cx, args, options) {
      const terms = args.map((arg, k) =>
        casts[k] ? converted(cx, casts[k], arg, `Argument ${k + 1}`) : arg
      );
      const value = invoke(cx, { kind: "host", value: body }, terms, options);
      return result ? converted(cx, result, value, "The result") : value;
    },
  }, function (this: unknown, ...args: unknown[]): unknown {
    const fault = checkArity(name, arity, args.length);
    if (fault) throw new TypeError(fault);
    const value = Reflect.apply(
      body,
      this,
      args.map((arg, k) => castOnHost(arg, casts[k], `Argument ${k + 1}`)),
    );
    return castOnHost(value, result, "The result");
  });
}

/** What a kernel passes to a `ti.func` for a list of argument types. */
export type FuncArguments<Types extends readonly unknown[]> = {
  -readonly [K in keyof Types]: Types[K] extends { readonly "~array": infer View } ? View
    : Outside<Types>[K];
};
