import { NEW_ARRAY_ADVICE } from "../advice.ts";
import { refuse } from "../semantics/numbers.ts";
import type { ast } from "../source/syntax.ts";
import type { Lowering } from "./lowering.ts";

const CONSTRUCTS: Record<string, [name: string, advice: string]> = {
  AwaitExpression: ["await", "Await the kernel's call instead."],
  ClassDeclaration: ["A class", "Use ti.types.struct or an object literal."],
  ClassExpression: ["A class", "Use ti.types.struct or an object literal."],
  DebuggerStatement: ["debugger", "Use console.log."],
  ForInStatement: ["for…in", "Write for…of, which yields a field's indices."],
  ImportExpression: ["import()", "Import at the top of the module."],
  MetaProperty: ["import.meta or new.target", "Read it outside the kernel."],
  NewExpression: ["new", "Use an object literal, a ti type such as ti.vec3(…), or a field."],
  RestElement: ["A rest element in an object pattern", "Name each member."],
  Super: ["super", "Call the method on this, under another name."],
  TaggedTemplateExpression: ["A tagged template", "Use a plain template string."],
  ThrowStatement: ["throw", "Use console.assert, which is checked under debug."],
  TryStatement: ["try", "Nothing in a kernel throws, so catch errors where you await it."],
  YieldExpression: ["yield", "Write a plain function."],
};

export function refuseSyntax(cx: Lowering, node: ast.Node): never {
  if (/^new Array\b/.test(cx.textOf(node))) {
    cx.at(node, () => refuse(cx, `new Array is not supported in kernels. ${NEW_ARRAY_ADVICE}`));
  }
  const [name, advice] = CONSTRUCTS[node.type] ?? [node.type, "Write it another way."];
  return cx.at(node, () => refuse(cx, `${name} is not supported in kernels. ${advice}`));
}
