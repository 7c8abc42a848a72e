/** Each kernel's declaration, with a note on its slots and a wrapper that has typed parameters. */

import {
  EXTENTS_PER_ARGUMENT,
  type KernelEntry,
  type NamedPassing,
  type Passing,
} from "./entries.ts";
import type { Output } from "./output.ts";
import { passedType } from "./runtime_source.ts";
import { commented, Symbols } from "./text.ts";

/** How many items of `args` a kernel uses. */
export function slotsOf({ parameters = [], result }: KernelEntry): number {
  return Math.max(1, parameters.length, result?.count ?? 0);
}

/** Declares `call`, a context that shares the caller's memory but has arguments of its own. */
export function contextForCall(slots: number): string[] {
  return [
    `union Ti_BitCast args[${slots}] = {{0}};`,
    `int earg[${slots * EXTENTS_PER_ARGUMENT}] = {0};`,
    "struct Ti_Context call = *context;",
    "call.args = args;",
    "call.earg = earg;",
  ];
}

export function writeKernel(out: Output, kernel: KernelEntry): void {
  const { kernel_name: name, parameters = [], result } = kernel;
  if (kernel.implicit) return out.source.add(kernel.kernel_source);
  const notes = parameters.map((parameter, k) =>
    `${commented(parameter.name)}: ${describeSlot(parameter, k)}`
  );
  if (result) notes.push(`result: ${describeResult(result)}`);
  out.header.add(
    ...notes.map((note) => `/* ${note} */`),
    `void ${out.publish(`Tk_${name}`)}(struct Ti_Context *context);`,
  );
  out.source.add(kernel.kernel_source);
  writeWrapper(out, kernel);
  out.header.add("");
}

export function describeSlot({ kind, types: [type], ...rest }: Passing, slot: number): string {
  const argument = `args[${slot}]`;
  switch (kind) {
    case "scalar":
      return `${argument}.val_${type}`;
    case "tensor":
      return `${argument}.ptr_${passedType(type)}, to ${rest.count} items`;
    case "struct":
      return `${argument}.ptr_void, to a union Ti_BitCast for each of ${membersOf(rest)}`;
    case "array": {
      const extents = axesOf(rest).map((d) => `earg[${slot * EXTENTS_PER_ARGUMENT + d}]`);
      return `${argument}.ptr_${type}, to ${[...extents, rest.count].join(" x ")} items`;
    }
  }
}

function describeResult({ kind, types: [type], count, members }: Passing): string {
  if (kind === "scalar") return `args[0].val_${type}`;
  const each = kind === "struct" ? membersOf({ members }) : `each as val_${type}`;
  return `args[0] to args[${count - 1}], ${each}`;
}

const membersOf = ({ members = [] }: Pick<Passing, "members">): string =>
  commented(members.join(", "));

export const axesOf = ({ rank = 0 }: Pick<Passing, "rank">): number[] =>
  Array.from({ length: rank }, (_, axis) => axis);

function writeWrapper(out: Output, kernel: KernelEntry): void {
  const { kernel_name: name, parameters = [], result } = kernel;
  const symbols = new Symbols();
  const declared: string[] = [];
  const body = contextForCall(slotsOf(kernel));

  parameters.forEach((parameter, slot) => {
    // The prefix keeps users' names from being keywords or macros of C or C++.
    const label = `a_${symbols.take(parameter.name)}`;
    declared.push(declaration(parameter, label));
    body.push(
      parameter.kind === "scalar"
        ? `args[${slot}].val_${parameter.types[0]} = ${label};`
        : `args[${slot}].ptr_void = (void *)(uintptr_t)${label};`,
    );
    for (const axis of axesOf(parameter)) {
      const extent = `a_${symbols.take(`${parameter.name}_extent${axis}`)}`;
      declared.push(`int ${extent}`);
      body.push(`earg[${slot * EXTENTS_PER_ARGUMENT + axis}] = ${extent};`);
    }
  });
  body.push(`Tk_${name}(&call);`);

  const [type] = result?.types ?? [];
  if (result?.kind === "scalar") body.push(`return args[0].val_${type};`);
  else if (result) {
    const item = result.kind === "struct" ? "args[k]" : `args[k].val_${type}`;
    declared.push(`${itemType(result)} result[${result.count}]`);
    body.push(`for (int k = 0; k < ${result.count}; k++) result[k] = ${item};`);
  }
  const returned = result?.kind === "scalar" ? itemType(result) : "void";
  out.function(returned, `Ti_call_${name}`, declared, body);
}

function declaration(parameter: NamedPassing, label: string): string {
  if (parameter.kind === "scalar") return `${itemType(parameter)} ${label}`;
  if (parameter.kind === "array") return `Ti_${parameter.types[0]} *${label}`;
  return `const ${itemType(parameter)} ${label}[${parameter.count}]`;
}

export function itemType({ kind, types }: Passing): string {
  return kind === "struct" ? "union Ti_BitCast" : `Ti_${passedType(types[0])}`;
}
