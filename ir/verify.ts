import type { Access, Atomic, Block, Kernel, Statement, Value, Variable } from "./nodes.ts";
import { OPERATORS } from "./operators.ts";
import { printKernel } from "./print.ts";
import { bitsOf, bytesOf, isInteger, type ScalarType } from "./scalar.ts";
import { ScopedMap } from "./scoped_map.ts";
import { constant } from "./values.ts";
import { accessesIn, operandsOf, variablesOf } from "./walk.ts";

/** Throws unless `kernel` keeps the rules in `nodes.ts`. `after` names the pass to blame. */
export function verify(kernel: Kernel, after: string): void {
  const visible = new ScopedMap<Value | Variable, true>();
  const defined = new Set<Value | Variable>();
  let current: Statement | undefined;

  function check(holds: boolean | undefined, rule: string): void {
    if (holds) return;
    const where = current ? ` at a "${current.op}"` : "";
    throw new Error(`Internal error after ${after}: ${rule}${where}\n${printKernel(kernel)}`);
  }

  function define(value: Value | Variable): void {
    check(!defined.has(value), "a value is defined twice");
    defined.add(value);
    visible.set(value, true);
  }

  function checkUses(statement: Statement): void {
    current = statement;
    for (const used of [...operandsOf(statement), ...variablesOf(statement)]) {
      check(used.op === "constant" || visible.get(used), "an operand is out of scope");
    }
  }

  function checkTypes(type: ScalarType, ...values: readonly (Value | Variable)[]): void {
    check(values.every((value) => value.type === type), `an operand is not ${type}`);
  }

  function checkAccess({ plane, indices, guard, offset, source }: Access, ...data: Value[]): void {
    checkTypes("i32", ...indices);
    if (guard) checkTypes("bool", guard);
    const flat = kernel.stage === "flat";
    check(indices.length === (flat ? 1 : plane.axes.length), "the number of indices is wrong");
    check(flat || !guard && !offset, "an access has a guard or offset before it is flat");
    check(!flat || !source, "a flat access still has its source");
    const widens = flat && isInteger(plane.type) && bytesOf(plane.type) < 4;
    checkTypes(widens && data[0].type === "i32" ? "i32" : plane.type, ...data);
  }

  function checkBlock(block: Block, inLoop: boolean): void {
    for (const statement of block) checkStatement(statement, inLoop);
  }

  function checkStatement(s: Statement, inLoop: boolean): void {
    if (s.op !== "while" && s.op !== "parallel") checkUses(s);
    switch (s.op) {
      case "operation": {
        const { arity, accepts, gives } = OPERATORS[s.operator];
        const data = s.operator === "select" ? s.operands.slice(1) : s.operands;
        const { type } = data[0];
        check(s.operands.length === arity, `${s.operator} has the wrong number of operands`);
        check(accepts(type), `${s.operator} does not take ${type}`);
        checkTypes(type, ...data);
        if (s.operator === "select") checkTypes("bool", s.operands[0]);
        if (s.operator === "bitcast") check(bitsOf(type) === bitsOf(s.type), "widths differ");
        if (gives !== "stated") checkTypes(gives === "same" ? type : "bool", s);
        return define(s);
      }
      case "variable":
        return define(s);
      case "get":
        checkTypes(s.variable.type, s);
        return define(s);
      case "set":
        return checkTypes(s.variable.type, s.value);
      case "update":
        check(kernel.stage === "lowered", "an update outlived the split into tasks");
        checkTypes(s.variable.type, s, s.value);
        return define(s);
      case "load":
        checkAccess(s.access, s);
        return define(s);
      case "store":
        return checkAccess(s.access, s.value);
      case "atomic":
        check(OPERATORS[s.operator].accepts(s.type), `${s.operator} does not take ${s.type}`);
        checkTypes(s.type, s.value);
        checkAccess(s.access, isWidening(s) ? constant("f64", 0) : s);
        return define(s);
      case "exchange":
        checkAccess(s.access, s.value, s.expected);
        return define(s);
      case "report":
        return check(s.values.length === s.message.types.length, "a report lacks values");
      case "if":
        checkTypes("bool", s.condition);
        visible.scoped(() => checkBlock(s.then, inLoop));
        return visible.scoped(() => checkBlock(s.otherwise, inLoop));
      case "for":
        checkTypes("i32", s.begin, s.end);
        if (s.stop) checkTypes("bool", s.stop);
        return visible.scoped(() => {
          define(s.counter);
          checkBlock(s.body, true);
        });
      case "while":
        return visible.scoped(() => {
          checkBlock(s.header, true);
          checkUses(s);
          checkTypes("bool", s.condition);
          checkBlock(s.body, true);
        });
      case "serial":
        check(!inLoop && kernel.stage !== "lowered", "a serial task is out of place");
        return visible.scoped(() => checkBlock(s.body, true));
      case "parallel":
        check(!inLoop, "a parallel loop is nested");
        check(accessesIn(s.prologue).every(({ op }) => op === "load"), "a prologue writes");
        check(s.counters.length === s.extents.length, "counters and extents differ in number");
        return visible.scoped(() => {
          checkBlock(s.prologue, true);
          checkUses(s);
          checkTypes("i32", ...s.extents);
          visible.scoped(() => {
            s.counters.forEach(define);
            checkBlock(s.body, true);
          });
          checkBlock(s.epilogue, true);
        });
    }
  }

  kernel.arguments.forEach(define);
  if (kernel.stage !== "lowered") {
    const onlyTasks = kernel.body.every(({ op }) => op === "serial" || op === "parallel");
    check(onlyTasks, "a statement is outside every task");
  }
  checkBlock(kernel.body, false);
}

/** An `f32` may be added to an `f64` cell, so that a loop with partial sums keeps narrow lanes. */
const isWidening = ({ operator, type, access }: Atomic): boolean =>
  operator === "add" && type === "f32" && access.plane.type === "f64";
