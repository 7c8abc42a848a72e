/** Picks the command, and turns whatever goes wrong into a message and an exit code. */

import { readArguments, UsageError } from "./arguments.ts";
import { type Command, COMMANDS, FLAGS } from "./commands.ts";
import { suggestion } from "./suggestion.ts";
import { table } from "./table.ts";
import { VERSION } from "./version.ts";

const [SUCCESS, FAILURE, MISUSE] = [0, 1, 2];
const ALIASES: Record<string, string> = { cc_compose: "compose" };

/** Gives the exit code. */
export async function main([word, ...args]: string[]): Promise<number> {
  const name = Object.hasOwn(ALIASES, word) ? ALIASES[word] : word;
  const command = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
  try {
    if (command) return await run(name, command, args);
    if (["--version", "-V"].includes(word)) console.log(`titano ${VERSION}`);
    else if (word === "help" && args.length > 0) return await main([args[0], "--help"]);
    else if (["--help", "-h", "help"].includes(word)) console.log(overview());
    else if (word === undefined) throw new UsageError(`Name a command.\n\n${overview()}`);
    else {
      const hint = suggestion(word, [...Object.keys(COMMANDS), "--help", "--version"]);
      throw new UsageError(`There is no command ${word}.${hint} See titano --help.`);
    }
    return SUCCESS;
  } catch (error) {
    console.error(`error: ${error instanceof Error ? error.message : error}`);
    return error instanceof UsageError ? MISUSE : FAILURE;
  }
}

async function run(name: string, command: Command, args: string[]): Promise<number> {
  const given = readArguments(args, flagsOf(command));
  if (given.flags.help !== undefined) {
    console.log(helpFor(name, command));
    return SUCCESS;
  }
  const { operands, runsScript } = command;
  const extra = [...given.operands.slice(operands.length), ...runsScript ? [] : given.rest];
  const fault = given.operands.length < operands.length
    ? `${name} needs ${operands.slice(given.operands.length).join(" and ")}.`
    : extra.length > 0
    ? `${name} does not take "${extra[0]}".${
      runsScript ? " A script's own arguments go after --." : ""
    }`
    : undefined;
  if (fault) throw new UsageError(`${fault}\nUsage: ${usageOf(name, command)}`);
  return await command.run(given) ?? SUCCESS;
}

const flagsOf = ({ flags }: Command) =>
  Object.fromEntries([...flags, "help" as const].map((name) => [name, FLAGS[name]]));

function usageOf(name: string, { operands, flags, runsScript }: Command): string {
  const options = flags.map((flag) =>
    `[${["--" + flag, FLAGS[flag].value ?? []].flat().join(" ")}]`
  );
  return ["titano", name, ...operands, ...options, ...runsScript ? ["[-- ARGS]"] : []].join(" ");
}

function overview(): string {
  return [
    "Titano: parallel simulations in plain TypeScript.",
    "Usage: titano <command> [arguments]",
    table(Object.entries(COMMANDS).map(([name, { help }]) => [name, help])),
    "titano <command> --help describes one. titano --version prints the version.",
  ].join("\n\n");
}

function helpFor(name: string, command: Command): string {
  const flags = Object.entries(flagsOf(command)).map(([flag, { short, value, help }]) =>
    [`${short ? `-${short}, ` : ""}--${flag}${value ? ` ${value}` : ""}`, help] as const
  );
  return [command.help, `Usage: ${usageOf(name, command)}`, table(flags)].join("\n\n");
}
