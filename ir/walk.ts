/** What each statement reads and contains, for code that need not know one kind from another. */

import { aliasClass, type Buffer } from "./layout.ts";
import type {
  Access,
  Block,
  Kernel,
  MemoryStatement,
  Statement,
  Task,
  Value,
  Variable,
} from "./nodes.ts";

export function blocksOf(statement: Statement): Block[] {
  switch (statement.op) {
    case "if":
      return [statement.then, statement.otherwise];
    case "while":
      return [statement.header, statement.body];
    case "parallel":
      return [statement.prologue, statement.body, statement.epilogue];
    case "for":
    case "serial":
      return [statement.body];
    default:
      return [];
  }
}

function operandsOfAccess({ indices, guard, source }: Access): Value[] {
  if (source) return [...indices, ...source.iteration, ...source.element?.indices ?? []];
  return guard ? [...indices, guard] : [...indices];
}

/** The values that a statement uses itself, apart from those that its blocks use. */
export function operandsOf(statement: Statement): readonly Value[] {
  switch (statement.op) {
    case "operation":
      return statement.operands;
    case "set":
    case "update":
      return [statement.value];
    case "load":
      return operandsOfAccess(statement.access);
    case "store":
    case "atomic":
      return [...operandsOfAccess(statement.access), statement.value];
    case "exchange":
      return [...operandsOfAccess(statement.access), statement.expected, statement.value];
    case "report":
      return statement.values;
    case "if":
    case "while":
      return [statement.condition];
    case "for":
      return [statement.begin, statement.end];
    case "parallel":
      return statement.extents;
    case "variable":
    case "get":
    case "serial":
      return [];
  }
}

/** The variables that a statement names itself. */
export function variablesOf(statement: Statement): Variable[] {
  if (statement.op === "for") return statement.stop ? [statement.stop] : [];
  if (statement.op === "parallel") return statement.accumulators.map(({ variable }) => variable);
  return "variable" in statement ? [statement.variable] : [];
}

/** Every statement of a block and of the blocks in it, each before its contents. */
export function statementsIn(block: Block, found: Statement[] = []): Statement[] {
  for (const statement of block) {
    found.push(statement);
    for (const inner of blocksOf(statement)) statementsIn(inner, found);
  }
  return found;
}

export function accessesIn(block: Block): MemoryStatement[] {
  return statementsIn(block).filter((statement) => "access" in statement);
}

export function usedValuesIn(block: Block): Set<Value> {
  return new Set(statementsIn(block).flatMap(operandsOf));
}

/** The statements of a block, not of those in it, that these values are computed by. */
export function sliceFor(values: readonly Value[], block: Block): Statement[] {
  const needed = new Set<Statement | Value>(values);
  for (const statement of block.toReversed()) {
    if (needed.has(statement)) operandsOf(statement).forEach((operand) => needed.add(operand));
  }
  return block.filter((statement) => needed.has(statement));
}

/** The variables, and alias classes of planes, that a block may change. */
export function writesIn(block: Block): Set<object> {
  const written = new Set<object>();
  for (const statement of statementsIn(block)) {
    if (statement.op === "set" || statement.op === "update") written.add(statement.variable);
    else if ("access" in statement && statement.op !== "load") {
      written.add(aliasClass(statement.access.plane));
    }
  }
  return written;
}

export const isLoop = (statement: Statement): boolean =>
  statement.op === "for" || statement.op === "while";

/** The buffers that a block touches, in order of first use. */
export function buffersIn(block: Block): Buffer[] {
  return [...new Set(accessesIn(block).map(({ access }) => access.plane.buffer))];
}

export function writtenBuffersIn(block: Block): Set<Buffer> {
  const writes = accessesIn(block).filter(({ op }) => op !== "load");
  return new Set(writes.map(({ access }) => access.plane.buffer));
}

/** The body of a kernel that has been split. */
export function tasksOf(kernel: Kernel): Task[] {
  return kernel.body.filter((task) => task.op === "serial" || task.op === "parallel");
}
