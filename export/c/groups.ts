/** A group as a comment that lists its kernels, and as `Tg_<name>`, which replays it. */

import { cLiteral } from "../../backends/c/types.ts";
import { convert, type Datum, isFloat, type ScalarType } from "../../ir/scalar.ts";
import {
  type ArrayReference,
  EXTENTS_PER_ARGUMENT,
  type KernelEntry,
  type Launch,
  type NamedPassing,
  type Step,
} from "./entries.ts";
import { axesOf, contextForCall, describeSlot, itemType, slotsOf } from "./kernels.ts";
import type { Output } from "./output.ts";
import { passedType } from "./runtime_source.ts";
import { commented, initialiser } from "./text.ts";

export interface Group {
  readonly name: string;
  readonly steps: readonly Step[];
}

export type KernelsByName = ReadonlyMap<string, KernelEntry>;

/** The comment stops listing kernels here. */
const MOST_LISTED = 1000;

/** The arrays that the caller of a group passes, by slot. */
export function arraysOf({ steps }: Group, kernels: KernelsByName): Map<number, NamedPassing> {
  const arrays = new Map<number, NamedPassing>();
  for (const step of steps) {
    if (step.action !== "launch_kernel") continue;
    step.args?.forEach((argument, k) => {
      if (typeof argument !== "object" || !("slot" in argument) || arrays.has(argument.slot)) {
        return;
      }
      arrays.set(argument.slot, kernels.get(step.kernel_name)!.parameters![k]);
    });
  }
  return arrays;
}

export function writeGroup(
  out: Output,
  group: Group,
  symbol: string,
  kernels: KernelsByName,
): void {
  const { header, source } = out;
  const comment = `// group ${commented(group.name)}: [${listed(group, kernels).join(", ")}]`;
  source.add(comment);
  header.add(comment);
  for (const [slot, array] of arraysOf(group, kernels)) {
    header.add(`/* ${commented(array.name)}: ${describeSlot(array, slot)} */`);
  }
  const slots = group.steps.reduce(
    (most, s) =>
      s.action === "launch_kernel" ? Math.max(most, slotsOf(kernels.get(s.kernel_name)!)) : most,
    1,
  );
  out.function("void", `Tg_${symbol}`, [], () => {
    source.add(...contextForCall(slots));
    let indent = "";
    for (const step of group.steps) {
      if (step.action === "repeat_end") indent = "";
      source.add(indent + statementFor(step, kernels));
      if (step.action === "repeat_begin") indent = "  ";
    }
  });
  header.add("");
}

function listed({ steps }: Group, kernels: KernelsByName): string[] {
  const names: string[] = [];
  let [start, repeats] = [0, 1];
  for (const step of steps) {
    if (step.action === "repeat_begin") [start, repeats] = [names.length, step.count];
    else if (step.action === "repeat_end") {
      const body = names.slice(start);
      while (--repeats > 0 && body.length > 0 && names.length <= MOST_LISTED) names.push(...body);
    } else if (step.action === "launch_kernel") {
      // A tape launches a form of the user's kernel that also saves what it overwrites.
      const name = step.kernel_name.replace(/^titano_(.+)_(taped|dual)$/, "$1");
      if (kernels.has(name) && !kernels.get(name)!.implicit) names.push(`'${name}'`);
    }
  }
  return names.length > MOST_LISTED ? [...names.slice(0, MOST_LISTED), "..."] : names;
}

function statementFor(step: Step, kernels: KernelsByName): string {
  const withData = (data: Uint8Array, use: string): string =>
    `{ static const unsigned char data[] = ${initialiser([...data])}; ${use} }`;
  switch (step.action) {
    case "launch_kernel":
      return launch(step, kernels.get(step.kernel_name)!);
    case "write_memory":
      return withData(
        step.data,
        `memcpy((char *)context->root + ${step.offset}, data, sizeof data);`,
      );
    case "clear_memory":
      return `memset((char *)context->root + ${step.offset}, 0, ${step.size});`;
    case "write_column":
      return withData(
        step.data,
        `ti_copy_columns(context, ti_columns + ${step.column}, 1, data, 1);`,
      );
    case "repeat_begin":
      return `for (int64_t round = 0; round < ${step.count}; round++) {`;
    case "repeat_end":
      return "}";
  }
}

function launch({ args = [], steps = [] }: Launch, kernel: KernelEntry): string {
  const statements: string[] = [];
  let numbers = 0;

  function valueOf(datum: Datum, type: ScalarType): string {
    const passed = passedType(type);
    // A whole number is read as a bigint, even where it stands for a float.
    const value = typeof datum === "bigint" && !isFloat(passed)
      ? convert(datum, "i64", passed)
      : convert(Number(datum), "f64", passed);
    const [first, step] = [cLiteral({ type: passed, value }), steps[numbers++]];
    return step ? `(Ti_${passed})(${first} + round * ${step})` : first;
  }

  kernel.parameters?.forEach((parameter, slot) => {
    const { kind, types } = parameter;
    if (kind === "array") {
      statements.push(...passArray(args[slot] as ArrayReference, parameter, slot));
    } else if (kind === "scalar") {
      statements.push(`args[${slot}].val_${types[0]} = ${valueOf(args[slot] as Datum, types[0])};`);
    } else {
      const items = args[slot] as Datum[];
      statements.push(
        `${itemType(parameter)} items${slot}[${items.length}];`,
        ...items.map((item, k) =>
          kind === "struct"
            ? `items${slot}[${k}].val_${types[k]} = ${valueOf(item, types[k])};`
            : `items${slot}[${k}] = ${valueOf(item, types[0])};`
        ),
        `args[${slot}].ptr_void = items${slot};`,
      );
    }
  });
  const call = `Tk_${kernel.kernel_name}(&call);`;
  return statements.length > 0 ? `{ ${statements.join(" ")} ${call} }` : call;
}

function passArray(array: ArrayReference, parameter: NamedPassing, slot: number): string[] {
  const isOurs = "root" in array;
  const pointer = isOurs
    ? `(char *)context->root + ${array.root}`
    : `context->args[${array.slot}].ptr_void`;
  const extents = axesOf(parameter).map((axis) => {
    const earg = (k: number): string => `earg[${k * EXTENTS_PER_ARGUMENT + axis}]`;
    return `${earg(slot)} = ${isOurs ? array.shape[axis] : `context->${earg(array.slot)}`};`;
  });
  return [`args[${slot}].ptr_void = ${pointer};`, ...extents];
}
