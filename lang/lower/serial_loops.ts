/** `for (;;)`, `while` and `do…while`. */

import { type Block, MAX_ITERATIONS, type Value } from "../../ir/nodes.ts";
import { bitsOf, isInteger, isUnsigned } from "../../ir/scalar.ts";
import { constant, FALSE, isConstant, TRUE } from "../../ir/values.ts";
import { noteExposure } from "../hazards/wraparound.ts";
import { commonType, typeOf, valueAs } from "../semantics/numbers.ts";
import { type ast, namesIn } from "../source/syntax.ts";
import { isNumeric, scalar, truth } from "../terms.ts";
import { choose, condition, truthOf } from "./branches.ts";
import { lowerDeclaration } from "./declarations.ts";
import { evaluate, execute } from "./expressions.ts";
import { warnOfEndlessLoop } from "./hazard_checks.ts";
import { after, FALLS_THROUGH, type Flow, type JumpTarget, withJumpTarget } from "./jumps.ts";
import type { Lowering } from "./lowering.ts";
import { lowerStatement } from "./statements.ts";

type Loop = ast.ForStatement | ast.WhileStatement | ast.DoWhileStatement;

/** One run of a loop's body, which `continue` leaves. */
export function lowerIteration(cx: Lowering, body: ast.Statement, labels: string[]): Flow {
  return withJumpTarget(cx, { kind: "iteration", labels }, () => lowerStatement(cx, body));
}

/** Counts from `begin` to `end`, and stops once `loop` has been left. */
export function count(
  cx: Lowering,
  loop: JumpTarget | undefined,
  [begin, end]: readonly [Value, Value],
  body: (index: Value) => Flow,
): Flow {
  const { builder } = cx;
  const [[statement], flow] = builder.compute(() => {
    let inner = FALLS_THROUGH;
    builder.for(begin, end, (index) => {
      cx.hazards.estimates.noteCounter(index, begin, end);
      inner = cx.hazards.writes.inLoop(() => cx.conditionally(() => body(index)));
    });
    return inner;
  });
  builder.emit(
    statement.op === "for" && flow.exits.size > 0 ? { ...statement, stop: loop?.left } : statement,
  );
  return { continues: true, exits: flow.exits };
}

export function lowerSerialLoop(cx: Lowering, node: Loop, labels: string[]): Flow {
  return cx.inScope(node, () =>
    withJumpTarget(cx, { kind: "loop", labels }, (loop) => {
      const counted = node.type === "ForStatement" ? asCounted(cx, node) : undefined;
      if (node.type === "DoWhileStatement") return repeatOnceOrMore(cx, node, loop, labels);
      if (!counted) return repeat(cx, node, loop, labels);
      return count(cx, loop, counted.bounds, (index) => {
        index.name = counted.id.name;
        cx.scope.bind(counted.id.name, {
          term: scalar(cx.builder.op("add", index, counted.shift)),
          declaration: counted.id,
          isConstant: false,
        });
        return lowerIteration(cx, node.body, labels);
      });
    }));
}

function repeat(cx: Lowering, node: Loop, loop: JumpTarget, labels: string[]): Flow {
  const { builder } = cx;
  const { init, update } = node as Partial<ast.ForStatement>;
  if (init?.type === "VariableDeclaration") lowerDeclaration(cx, init);
  else if (init) execute(cx, init);

  let isEndless = false;
  /** The test is skipped only after a jump, so what it assigns is assigned for all that follows. */
  const test = (): Value => {
    let { unassigned } = cx;
    const goesOn = choose(cx, builder.get(loop.left), () => truth(false), () => {
      const holds = node.test ? loopCondition(cx, node.test) : TRUE;
      [isEndless, unassigned] = [isConstant(holds, 1), cx.unassigned];
      return scalar(holds);
    });
    cx.unassigned = unassigned;
    return truthOf(cx, goesOn);
  };
  let flow = FALLS_THROUGH;
  cx.hazards.writes.inLoop(() =>
    builder.while(
      test,
      () =>
        cx.conditionally(() => {
          flow = lowerIteration(cx, node.body, labels);
          if (update) after(cx, flow, () => (execute(cx, update), FALLS_THROUGH));
        }),
    )
  );
  // Only a jump leaves an endless loop, and each jump has recorded the variables unassigned there.
  if (isEndless) cx.unassigned = new Set();
  return { continues: !isEndless, exits: flow.exits };
}

/** `do…while`, whose test leaves the loop as a `break` would. */
function repeatOnceOrMore(
  cx: Lowering,
  node: ast.DoWhileStatement,
  loop: JumpTarget,
  labels: string[],
): Flow {
  const { builder } = cx;
  let flow = FALLS_THROUGH;
  cx.hazards.writes.inLoop(() =>
    builder.while(() => builder.not(builder.get(loop.left)), () => {
      flow = after(cx, lowerIteration(cx, node.body, labels), () => {
        const holds = loopCondition(cx, node.test);
        builder.set(loop.left, builder.not(holds));
        return { ...FALLS_THROUGH, continues: !isConstant(holds, 1) };
      });
    })
  );
  return flow;
}

/** Evaluates a loop's test, and warns if it is always true, as `k < 256` is for a `u8`. */
function loopCondition(cx: Lowering, test: ast.Expression): Value {
  const [block, holds] = cx.builder.capture(() => condition(cx, test));
  if (test.type !== "LogicalExpression") checkBound(cx, test, block, holds);
  // A part of the test that compares a name with a literal has no effect, so it can be run again.
  for (const part of conjunctsOf(test).filter((part) => part !== test && isSimpleBound(part))) {
    checkBound(cx, part, ...cx.builder.compute(() => condition(cx, part)));
  }
  return holds;
}

const conjunctsOf = (test: ast.Expression): ast.Expression[] =>
  test.type === "LogicalExpression" && test.operator === "&&"
    ? [test.left, test.right].flatMap(conjunctsOf)
    : [test];

const isSimpleBound = (test: ast.Expression): boolean =>
  test.type === "BinaryExpression" && test.left.type === "Identifier" &&
  test.right.type === "Literal";

/** `block` computes `holds`, which is the value of `test`. */
function checkBound(cx: Lowering, test: ast.Expression, block: Block, holds: Value): void {
  const counter = block.find((s) => s.op === "get" && isInteger(s.type)) as Value | undefined;
  const isBound = test.type === "BinaryExpression" && /^[<>]=?$/.test(test.operator);
  const isNarrow = counter && (isUnsigned(counter.type) || bitsOf(counter.type) < 32);
  if (isNarrow && isBound && isConstant(holds, 1)) warnOfEndlessLoop(cx, test, counter.type);
}

/** Recognises `for (let i = a; i < b; i++)`, whose index has bounds that passes can use. */
function asCounted(
  cx: Lowering,
  { init, test, update, body }: ast.ForStatement,
): { id: ast.Identifier; bounds: [Value, Value]; shift: Value } | undefined {
  const { builder } = cx;
  if (init?.type !== "VariableDeclaration" || init.kind !== "let" || !update) return undefined;
  const [{ id, init: first }, ...others] = init.declarations;
  if (id.type !== "Identifier" || !first || others.length > 0) return undefined;
  const { name } = id;
  const isPlain = test?.type === "BinaryExpression" && ["<", "<="].includes(test.operator) &&
    cx.textOf(test.left) === name && !namesIn(test.right).has(name) &&
    [`${name}++`, `++${name}`, `${name}+=1`].includes(cx.textOf(update).replaceAll(" ", "")) &&
    !cx.assignmentsIn(body).whole.has(name) && !cx.inference.assigned.has(id);
  if (!isPlain) return undefined;

  const [start, begin] = builder.compute(() => evaluate(cx, first));
  const [limit, end] = builder.compute(() => evaluate(cx, test.right));
  if (!isNumeric(begin) || !isNumeric(end) || limit.some(({ op }) => op !== "operation")) {
    return undefined;
  }
  if (typeOf(cx, begin) !== "i32" || commonType(cx, [begin, end]) !== "i32") return undefined;
  builder.splice([...start, ...limit]);
  for (const bound of [begin, end]) noteExposure(cx.hazards, bound, "used as a loop's bound");
  const [from, to] = [begin, end].map((bound) => valueAs(cx, bound, "i32"));
  if (test.operator === "<") return { id, bounds: [from, to], shift: constant("i32", 0) };
  // For `i <= b`, the end `b + 1` could wrap around, so the counter runs one below the user's
  // index.
  const isSafe = to.op === "constant" && to.value < MAX_ITERATIONS;
  const isShifted = isSafe ? FALSE : builder.op("lt", -MAX_ITERATIONS - 1, from);
  const shift = builder.cast(isShifted, "i32");
  const past = builder.select(
    isShifted,
    to,
    builder.op("add", builder.op("min", to, MAX_ITERATIONS - 1), 1),
  );
  return { id, bounds: [builder.op("sub", from, shift), past], shift };
}
