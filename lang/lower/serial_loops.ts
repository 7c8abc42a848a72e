/** `for (;;)`, `while` and `do…while`. */

import type { Value } from "../../ir/nodes.ts";
import { fits } from "../../ir/scalar.ts";
import { isConstant, TRUE } from "../../ir/values.ts";
import { commonType, typeOf, valueAs } from "../semantics/numbers.ts";
import { assignmentsIn, type ast, namesIn } from "../source/syntax.ts";
import { isNumeric, knownValue, scalar, type Term, truth } from "../terms.ts";
import { choose, condition, truthOf } from "./branches.ts";
import { lowerDeclaration } from "./declarations.ts";
import { evaluate, execute } from "./expressions.ts";
import { after, type Flow, inRegion, type Region, STRAIGHT_ON } from "./jumps.ts";
import type { Lowering } from "./lowering.ts";
import { lowerStatement } from "./statements.ts";

type Loop = ast.ForStatement | ast.WhileStatement | ast.DoWhileStatement;

/** One run of a loop's body, which `continue` leaves. */
export function lowerIteration(cx: Lowering, body: ast.Statement, labels: string[]): Flow {
  return inRegion(cx, { kind: "iteration", labels }, () => lowerStatement(cx, body));
}

/** Counts from `begin` to `end`, and stops once `loop` has been left. */
export function count(
  cx: Lowering,
  loop: Region | undefined,
  [begin, end]: readonly [Value, Value],
  body: (index: Value) => Flow,
): Flow {
  const { builder } = cx;
  const [[statement], flow] = builder.compute(() => {
    let inner = STRAIGHT_ON;
    builder.for(begin, end, (index) => inner = cx.perhaps(() => body(index)));
    return inner;
  });
  builder.emit(
    statement.op === "for" && flow.exits.size > 0 ? { ...statement, stop: loop?.left } : statement,
  );
  return { continues: true, exits: flow.exits };
}

export function lowerSerialLoop(cx: Lowering, node: Loop, labels: string[]): Flow {
  return cx.inScope(node, () =>
    inRegion(cx, { kind: "loop", labels }, (loop) => {
      const counted = node.type === "ForStatement" ? asCounted(cx, node) : undefined;
      if (node.type === "DoWhileStatement") return repeatOnceOrMore(cx, node, loop, labels);
      if (!counted) return repeat(cx, node, loop, labels);
      return count(cx, loop, counted.bounds, (index) => {
        index.name = counted.id.name;
        cx.scope.bind(counted.id.name, {
          term: scalar(index),
          declaration: counted.id,
          isConstant: false,
        });
        return lowerIteration(cx, node.body, labels);
      });
    }));
}

function repeat(cx: Lowering, node: Loop, loop: Region, labels: string[]): Flow {
  const { builder } = cx;
  const { init, update } = node as Partial<ast.ForStatement>;
  if (init?.type === "VariableDeclaration") lowerDeclaration(cx, init);
  else if (init) execute(cx, init);

  let isEndless = false;
  const test = (): Term => {
    const holds = node.test ? condition(cx, node.test) : TRUE;
    isEndless = isConstant(holds, 1);
    return scalar(holds);
  };
  let flow = STRAIGHT_ON;
  builder.while(
    () => truthOf(cx, choose(cx, builder.get(loop.left), () => truth(false), test)),
    () =>
      cx.perhaps(() => {
        flow = lowerIteration(cx, node.body, labels);
        if (update) after(cx, flow, () => (execute(cx, update), STRAIGHT_ON));
      }),
  );
  // Only a jump leaves an endless loop, and each has noted what it leaves unassigned.
  if (isEndless) cx.unassigned = new Set();
  return { continues: !isEndless, exits: flow.exits };
}

/** `do…while`, whose test leaves the loop as a `break` would. */
function repeatOnceOrMore(
  cx: Lowering,
  node: ast.DoWhileStatement,
  loop: Region,
  labels: string[],
): Flow {
  const { builder } = cx;
  let flow = STRAIGHT_ON;
  builder.while(() => builder.not(builder.get(loop.left)), () => {
    flow = after(cx, lowerIteration(cx, node.body, labels), () => {
      const holds = condition(cx, node.test);
      builder.set(loop.left, builder.not(holds));
      return { ...STRAIGHT_ON, continues: !isConstant(holds, 1) };
    });
  });
  return flow;
}

/** Recognises `for (let i = a; i < b; i++)`, whose index has bounds that passes can use. */
function asCounted(
  cx: Lowering,
  { init, test, update, body }: ast.ForStatement,
): { id: ast.Identifier; bounds: [Value, Value] } | undefined {
  const { builder } = cx;
  if (init?.type !== "VariableDeclaration" || init.kind !== "let" || !update) return undefined;
  const [{ id, init: first }, ...others] = init.declarations;
  if (id.type !== "Identifier" || !first || others.length > 0) return undefined;
  const { name } = id;
  const isPlain = test?.type === "BinaryExpression" && ["<", "<="].includes(test.operator) &&
    cx.textOf(test.left) === name && !namesIn(test.right).has(name) &&
    [`${name}++`, `++${name}`, `${name}+=1`].includes(cx.textOf(update).replaceAll(" ", "")) &&
    !assignmentsIn(body).whole.has(name) && !cx.inference.assigned.has(id);
  if (!isPlain) return undefined;

  const [start, begin] = builder.compute(() => evaluate(cx, first));
  const [limit, end] = builder.compute(() => evaluate(cx, test.right));
  if (!isNumeric(begin) || !isNumeric(end) || limit.some(({ op }) => op !== "operation")) {
    return undefined;
  }
  if (typeOf(cx, begin) !== "i32" || commonType(cx, [begin, end]) !== "i32") return undefined;
  const extra = test.operator === "<=" ? 1 : 0;
  if (!fits(Number(knownValue(end) ?? 0) + extra, "i32")) return undefined;
  builder.splice([...start, ...limit]);
  return {
    id,
    bounds: [valueAs(cx, begin, "i32"), builder.op("add", valueAs(cx, end, "i32"), extra)],
  };
}
