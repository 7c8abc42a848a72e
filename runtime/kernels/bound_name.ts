/** Finds the `step` in `const step = ti.kernel(() => …)`, which JavaScript does not keep. */

import type { CallSite } from "../../lang/source/call_site.ts";
import { readScript } from "../../lang/source/inspector.ts";
import { type AnyFunction, type ast, nodesIn, parseScript } from "../../lang/source/syntax.ts";
import { canInspect } from "../../platform/inspector.ts";

/** The variable, property or member that the call which was given `body` is assigned to. */
export async function boundName(body: AnyFunction, site: CallSite): Promise<string | undefined> {
  const script = canInspect(false) ? await readScript(body) : undefined;
  if (!script) return nameOnLine(site);
  const { text, position: { lineNumber, columnNumber } } = script;
  const offset = text.split("\n", lineNumber).reduce((sum, { length }) => sum + length + 1, 0) +
    columnNumber;
  const holdsBody = (node: ast.AnyNode | null | undefined): boolean =>
    node?.type === "CallExpression" &&
    node.arguments.some((argument) =>
      argument.type.endsWith("FunctionExpression") && "body" in argument &&
      argument.start <= offset && offset < argument.body.start
    );
  for (const node of nodesOf(text)) {
    const [target, value] = node.type === "VariableDeclarator"
      ? [node.id, node.init]
      : node.type === "AssignmentExpression"
      ? [node.left, node.right]
      : node.type === "Property" || node.type === "PropertyDefinition"
      ? [node.key, node.value]
      : [];
    if (!target || !holdsBody(value)) continue;
    const key = target.type === "MemberExpression" && !target.computed ? target.property : target;
    if ("name" in key) return key.name;
    return key.type === "Literal" ? String(key.value) : undefined;
  }
  return nameOnLine(site);
}

let lastParsed: { text: string; nodes: ast.AnyNode[] } | undefined;

function nodesOf(text: string): ast.AnyNode[] {
  if (lastParsed?.text === text) return lastParsed.nodes;
  const script = parseScript(text);
  lastParsed = { text, nodes: script ? nodesIn(script) : [] };
  return lastParsed.nodes;
}

/** Serves where there is no inspector, or the script has syntax that the parser lacks. */
function nameOnLine({ position }: CallSite): string | undefined {
  const before = position?.text.slice(0, position.caret - 1) ?? "";
  return /([\p{ID_Continue}$]+)\s*(?::[^=]*)?=\s*[\w$.]*$/u.exec(before)?.[1];
}
