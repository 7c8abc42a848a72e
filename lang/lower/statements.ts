import type { Value } from "../../ir/nodes.ts";
import { constant } from "../../ir/values.ts";
import { refuse } from "../semantics/numbers.ts";
import type { ast } from "../source/syntax.ts";
import { conditionOf, isStaticTest, truthOf } from "./branches.ts";
import { lowerReturn } from "./calls.ts";
import { lowerDeclaration, reserveNames } from "./declarations.ts";
import { evaluate, execute } from "./expressions.ts";
import { closure } from "./functions.ts";
import { after, eitherFlow, FALLS_THROUGH, type Flow, jumpOutOf, withJumpTarget } from "./jumps.ts";
import { lowerForOf } from "./loops.ts";
import type { Lowering } from "./lowering.ts";
import { applyBinary } from "./operators.ts";
import { lowerSerialLoop } from "./serial_loops.ts";
import { refuseSyntax } from "./unsupported.ts";

export function lowerBlock(cx: Lowering, node: ast.BlockStatement | ast.SwitchCase): Flow {
  const statements = node.type === "SwitchCase" ? node.consequent : node.body;
  return cx.inScope(node, () => {
    reserveNames(cx, statements, "is used before its declaration. Declare it first.");
    for (const s of statements) {
      if (s.type !== "FunctionDeclaration") continue;
      const term = closure(s, cx.scope);
      cx.scope.bind(s.id.name, { term, declaration: s.id, isConstant: true });
    }
    return lowerFrom(cx, statements, 0);
  });
}

function lowerFrom(cx: Lowering, statements: readonly ast.Statement[], first: number): Flow {
  for (let k = first; k < statements.length; k++) {
    const flow = lowerStatement(cx, statements[k]);
    if (flow.continues && flow.exits.size === 0) continue;
    return after(cx, flow, () => lowerFrom(cx, statements, k + 1));
  }
  return FALLS_THROUGH;
}

/** `labels` are those written before the statement. */
export function lowerStatement(cx: Lowering, node: ast.Statement, labels: string[] = []): Flow {
  return cx.at(node, () => {
    switch (node.type) {
      case "ExpressionStatement":
        execute(cx, node.expression);
        return FALLS_THROUGH;
      case "VariableDeclaration":
        lowerDeclaration(cx, node);
        return FALLS_THROUGH;
      case "EmptyStatement":
      case "FunctionDeclaration":
        return FALLS_THROUGH;
      case "BlockStatement":
        return lowerBlock(cx, node);
      case "IfStatement":
        return lowerIf(cx, node);
      case "SwitchStatement":
        return cx.nested(() => cx.inScope(node, () => lowerSwitch(cx, node)));
      case "ForOfStatement":
        return lowerForOf(cx, node, labels);
      case "ForStatement":
      case "WhileStatement":
      case "DoWhileStatement":
        return cx.nested(() => lowerSerialLoop(cx, node, labels));
      case "LabeledStatement": {
        const all = [...labels, node.label.name];
        return withJumpTarget(
          cx,
          { kind: "label", labels: all },
          () => lowerStatement(cx, node.body, all),
        );
      }
      case "BreakStatement":
      case "ContinueStatement":
        return lowerJump(cx, node);
      case "ReturnStatement":
        return lowerReturn(cx, node);
      default:
        return refuseSyntax(cx, node);
    }
  });
}

function lowerJump(
  cx: Lowering,
  { type, label }: ast.BreakStatement | ast.ContinueStatement,
): Flow {
  const isBreak = type === "BreakStatement";
  const kinds = isBreak ? ["loop", "parallel", "switch", ...label ? ["label"] : []] : ["iteration"];
  const target = cx.targets.findLast(({ kind, labels }) =>
    kinds.includes(kind) && (!label || labels.includes(label.name))
  );
  return jumpOutOf(cx, target!, isBreak ? "break" : "This continue");
}

function lowerIf(cx: Lowering, node: ast.IfStatement): Flow {
  const test = conditionOf(cx, node);
  const arm = (statement?: ast.Statement | null) => (): Flow =>
    statement ? lowerStatement(cx, statement) : FALLS_THROUGH;
  const lower = (): Flow => branch(cx, test, arm(node.consequent), arm(node.alternate));
  return isStaticTest(cx, node.test) ? lower() : cx.nested(lower);
}

function branch(cx: Lowering, test: Value, yes: () => Flow, no: () => Flow): Flow {
  const flows: Flow[] = [];
  const [then, otherwise] = cx.alternatives(() => flows.push(yes()), () => flows.push(no()));
  cx.builder.if(test, then, otherwise);
  return flows.reduce(eitherFlow);
}

/** Finds the case to enter, and then runs each case from there on until one breaks. */
function lowerSwitch(cx: Lowering, { discriminant, cases }: ast.SwitchStatement): Flow {
  const { builder } = cx;
  const subject = evaluate(cx, discriminant);
  reserveNames(
    cx,
    cases.flatMap(({ consequent }) => consequent),
    "is declared in another case. Declare it before the switch.",
  );
  const fallback = cases.findIndex(({ test }) => !test);
  const entry = cases.reduceRight<Value>((later, { test }, k) => {
    if (!test) return later;
    const [effects, label] = builder.compute(() => evaluate(cx, test));
    if (effects.some(({ op }) => op !== "operation" && op !== "get" && op !== "load")) {
      cx.at(test, () => refuse(cx, "A case must be a plain value. Write if and else instead."));
    }
    builder.splice(effects);
    return builder.select(truthOf(cx, applyBinary(cx, "===", subject, label)), k, later);
  }, constant("i32", fallback < 0 ? cases.length : fallback));

  return withJumpTarget(cx, { kind: "switch", labels: [] }, () => {
    let flow = FALLS_THROUGH;
    cases.forEach((item, k) => {
      const isCertain = k === cases.length - 1 && fallback >= 0;
      const runs = isCertain ? constant("bool", 1) : builder.op("le", entry, k);
      flow = after(
        cx,
        flow,
        () => branch(cx, runs, () => lowerBlock(cx, item), () => FALLS_THROUGH),
      );
    });
    return flow;
  });
}
