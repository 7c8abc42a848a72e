/** Reads a command's arguments. The one place that knows the library which splits them. */

import { parseArgs } from "node:util";
import { suggestion } from "./suggestion.ts";

/** The command line is at fault. */
export class UsageError extends Error {}

export interface Flag {
  readonly help: string;
  /** What its value is called. A flag with none is a switch. */
  readonly value?: string;
  readonly short?: string;
}

export interface Arguments {
  readonly operands: readonly string[];
  /** A switch that is on has the value "". */
  readonly flags: Readonly<Record<string, string | undefined>>;
  /** What follows `--`. */
  readonly rest: readonly string[];
}

export function readArguments(args: string[], known: Readonly<Record<string, Flag>>): Arguments {
  const options = Object.fromEntries(
    Object.entries(known).map(([name, { value, short }]) => [
      name,
      { type: value ? "string" as const : "boolean" as const, ...short && { short } },
    ]),
  );
  const { tokens } = parseArgs({ args, options, strict: false, tokens: true });
  const operands: string[] = [];
  const flags: Record<string, string> = {};
  for (const token of tokens) {
    if (token.kind === "option-terminator") {
      return { operands, flags, rest: args.slice(token.index + 1) };
    }
    if (token.kind === "positional") {
      operands.push(token.value);
      continue;
    }
    const { name, rawName, value, inlineValue } = token;
    if (!Object.hasOwn(known, name)) {
      const hint = suggestion(rawName, Object.keys(known).map((name) => `--${name}`));
      throw new UsageError(`There is no option ${rawName}.${hint}`);
    }
    const wanted = known[name].value;
    if (wanted && (!value || !inlineValue && value.startsWith("--"))) {
      throw new UsageError(`${rawName} needs a value: ${rawName} ${wanted}.`);
    }
    if (!wanted && value !== undefined) throw new UsageError(`${rawName} takes no value.`);
    flags[name] = value ?? "";
  }
  return { operands, flags, rest: [] };
}

/** Throws unless a flag is absent or one of `choices`. */
export function checkChoice(flag: string, value: string | undefined, choices: string[]): void {
  if (value === undefined || choices.includes(value)) return;
  throw new UsageError(
    `--${flag} must be one of ${choices.join(", ")}, but is "${value}".${
      suggestion(value, choices)
    }`,
  );
}
