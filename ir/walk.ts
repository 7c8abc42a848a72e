/** What each statement reads and contains, for code that need not know one kind from another. */

import { writesMemory, writesVariable } from "./effects.ts";
import { aliasClass, type Buffer } from "./layout.ts";
import {
  type Access,
  type Block,
  type For,
  type Kernel,
  type MemoryStatement,
  type Statement,
  type Task,
  unhandled,
  type Value,
  type Variable,
} from "./nodes.ts";

export function blocksOf(statement: Statement): Block[] {
  switch (statement.op) {
    case "if":
      return [statement.then, statement.otherwise];
    case "while":
      return [statement.header, statement.body];
    case "parallel": {
      const { prologue, body, vectorised: second, epilogue } = statement;
      return [
        prologue,
        body,
        ...second ? [second.setup, second.body, second.finish] : [],
        epilogue,
      ];
    }
    case "for":
    case "forLanes":
    case "serial":
      return [statement.body];
    case "operation":
    case "laneOperation":
    case "variable":
    case "get":
    case "set":
    case "getItem":
    case "setItem":
    case "update":
    case "load":
    case "store":
    case "accumulate":
    case "storeQuad":
    case "atomic":
    case "exchange":
    case "prefetch":
    case "report":
      return [];
    default:
      return unhandled(statement);
  }
}

function operandsOfAccess({ indices, guard, mask, source }: Access): Value[] {
  if (source) return [...indices, ...source.iteration, ...source.element?.indices ?? []];
  return [...indices, ...guard ? [guard] : [], ...mask ? [mask] : []];
}

/** The values that a statement uses itself, apart from those that its blocks use. */
export function operandsOf(statement: Statement): readonly Value[] {
  switch (statement.op) {
    case "operation":
      return statement.operands;
    case "laneOperation":
      return statement.cell?.indices ?? statement.operands;
    case "prefetch":
      return statement.cell.indices;
    case "forLanes":
      return statement.mask ? [statement.mask] : [];
    case "accumulate":
    case "storeQuad":
      return [...operandsOfAccess(statement.access), ...statement.values];
    case "set":
      return [statement.value];
    case "getItem":
      return statement.mask ? [statement.index, statement.mask] : [statement.index];
    case "setItem":
      return [statement.index, statement.value, ...statement.mask ? [statement.mask] : []];
    case "update":
      return statement.index ? [statement.index, statement.value] : [statement.value];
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
    default:
      return unhandled(statement);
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

/** The values that a block defines, the counters of its loops included. */
export function definitionsIn(block: Block): Set<Statement | Value> {
  return new Set(statementsIn(block).map((s) => s.op === "for" ? s.counter : s));
}

/** The backward slice of `values` among the statements directly in `block`. */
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
    if ("variable" in statement && writesVariable(statement)) written.add(statement.variable);
    else if ("access" in statement && writesMemory(statement)) {
      written.add(aliasClass(statement.access.plane));
    }
  }
  return written;
}

export const isLoop = (statement: Statement): boolean =>
  statement.op === "for" || statement.op === "while" || statement.op === "forLanes";

export const runsInLanes = (s: Statement): s is For => s.op === "for" && Boolean(s.runsInLanes);

/** Whether the lanes of a loop's vectors are iterations of the serial loops in it. */
export const hasInnerLanes = ({ body }: Task): boolean => statementsIn(body).some(runsInLanes);

/** Whether it repeats a compare-and-exchange, and so runs once unless threads contend. */
export const isRetryLoop = (s: Statement): boolean =>
  s.op === "while" && s.body.length === 0 &&
  s.header.some((inner) => inner.op === "load" && inner.access.isVolatile);

/** The buffers that a block touches, in order of first use. */
export function buffersIn(block: Block): Buffer[] {
  return [...new Set(accessesIn(block).map(({ access }) => access.plane.buffer))];
}

export function writtenBuffersIn(block: Block): Set<Buffer> {
  const writes = accessesIn(block).filter(writesMemory);
  return new Set(writes.map(({ access }) => access.plane.buffer));
}

/** The body of a kernel that has been split. */
export function tasksOf(kernel: Kernel): Task[] {
  return kernel.body.filter((task) => task.op === "serial" || task.op === "parallel");
}
