import { isDense } from "./lane_operations.ts";
import { Names } from "./names.ts";
import {
  type Access,
  type Block,
  type Kernel,
  type Statement,
  unhandled,
  type Value,
  type Variable,
} from "./nodes.ts";

/** The IR as text, for people. A vector's type is written `<f32>`. */
export function printKernel(kernel: Kernel): string {
  const names = new Names();
  const lines: string[] = [];

  const value = (v: Value | Variable): string => {
    if (v.op !== "constant") return names.of(v);
    if (v.type === "bool") return String(Boolean(v.value));
    return `${Object.is(v.value, -0) ? "-0" : v.value}${v.type}`;
  };
  const list = (values: readonly Value[]): string => values.map(value).join(", ");
  const typed = (v: Value | Variable): string =>
    `${value(v)}: ${v.isVector ? `<${v.type}>` : v.type}`;
  const cell = ({ plane, indices, offset, guard, mask, copy, isQuad }: Access): string =>
    `${isQuad ? "quad " : ""}${copy ? "private " : ""}` +
    `${plane.name}[${list(indices)}${offset ? ` + ${offset}` : ""}]` +
    (guard ? ` if ${value(guard)}` : "") + (mask ? ` under ${value(mask)}` : "");
  const item = (
    { variable, index, mask }: { variable: Variable; index?: Value; mask?: Value },
  ): string =>
    value(variable) + (index ? `[${value(index)}]` : "") + (mask ? ` under ${value(mask)}` : "");
  const isSpread = (access: Access): boolean =>
    Boolean(access.indices[0]?.isVector) && !isDense(access);

  function block(title: string, statements: Block, indent: string): void {
    lines.push(indent + title);
    for (const statement of statements) {
      const line = print(statement, indent + "  ");
      if (line) lines.push(`${indent}  ${line}`);
    }
  }

  /** Gives the line of a plain statement, and adds the lines of one that has blocks. */
  function print(s: Statement, indent: string): string | void {
    switch (s.op) {
      case "operation":
        return `${typed(s)} = ${s.operator} ${list(s.operands)}`;
      case "laneOperation": {
        const words = [s.kind, s.operator, s.cell ? cell(s.cell) : list(s.operands)];
        return `${typed(s)} = ${words.filter(Boolean).join(" ")}`;
      }
      case "variable":
        return `var ${typed(s)}${s.length ? `[${s.length}]` : ""}`;
      case "get":
        return `${typed(s)} = get ${value(s.variable)}`;
      case "set":
        return `set ${value(s.variable)}, ${value(s.value)}`;
      case "getItem":
        return `${typed(s)} = get ${item(s)}`;
      case "setItem":
        return `set ${item(s)}, ${value(s.value)}`;
      case "update":
        return `${typed(s)} = update ${s.operator} ${item(s)}, ${value(s.value)}`;
      case "load":
        return `${typed(s)} = ${isSpread(s.access) ? "gather" : "load"} ${cell(s.access)}`;
      case "store":
        return `${isSpread(s.access) ? "scatter" : "store"} ${cell(s.access)}, ${value(s.value)}`;
      case "accumulate":
      case "storeQuad":
        return `${s.op} ${cell(s.access)}, ${list(s.values)}`;
      case "prefetch":
        return `prefetch ${cell(s.cell)}`;
      case "atomic":
        return `${typed(s)} = atomic ${s.operator} ${cell(s.access)}, ${value(s.value)}`;
      case "exchange":
        return `${typed(s)} = exchange ${cell(s.access)}, ${list([s.expected, s.value])}`;
      case "report": {
        const { level, pieces } = s.message;
        return `${level} ${JSON.stringify(pieces.join("{}"))} ${list(s.values)}`;
      }
      case "if":
        block(`if ${value(s.condition)}`, s.then, indent);
        if (s.otherwise.length) block("else", s.otherwise, indent);
        return;
      case "for": {
        const stop = s.stop ? ` until ${value(s.stop)}` : "";
        const range = `${value(s.begin)} .. ${value(s.end)}`;
        return block(`for ${value(s.counter)} in ${range}${stop}`, s.body, indent);
      }
      case "while":
        block("loop", s.header, indent);
        return block(`while ${value(s.condition)}`, s.body, indent);
      case "forLanes": {
        const lanes = s.mask ? `the lanes of ${value(s.mask)}` : "all lanes";
        return block(`for ${value(s.counter)} in ${lanes}`, s.body, indent);
      }
      case "serial":
        return block("serial", s.body, indent);
      case "parallel": {
        if (s.prologue.length) block("prologue", s.prologue, indent);
        const notes = [
          ...s.accumulators.map((a) => `, accumulate ${a.operator} ${value(a.variable)}`),
          ...s.privates.map((p) => `, private ${p.operator} ${p.name}`),
        ].join("");
        block(`parallel ${list(s.counters)} in ${list(s.extents)}${notes}`, s.body, indent);
        if (s.vectorised) {
          const { laneBits, setup, end, body, finish } = s.vectorised;
          const range = `${value(s.counters.at(-1)!)} .. ${value(end)}`;
          if (setup.length) block("setup", setup, indent);
          block(`vectorised ${range}, in lanes of up to ${laneBits} bits`, body, indent);
          if (finish.length) block("finish", finish, indent);
        }
        if (s.epilogue.length) block("epilogue", s.epilogue, indent);
        return;
      }
      default:
        return unhandled(s);
    }
  }

  block(`kernel ${kernel.name}(${kernel.arguments.map(typed).join(", ")})`, kernel.body, "");
  return lines.join("\n") + "\n";
}
