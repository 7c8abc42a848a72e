/** Tells from a script's text which of its variables can change. */

import { canInspect } from "../../platform/inspector.ts";
import { readModule, readScript } from "./inspector.ts";
import { type AnyFunction, type ast, nodesIn, parseScript, targetsOf } from "./syntax.ts";

interface Facts {
  readonly assigned: ReadonlySet<string>;
  readonly declared: ReadonlySet<string>;
  /** For each imported name: the module that it comes from, and its name there. */
  readonly imports: ReadonlyMap<string, readonly [specifier: string, name: string]>;
}

/** Whether a variable that `fn` sees may ever be reassigned. When in doubt, the answer is yes. */
export function isReassigned(fn: AnyFunction, name: string): boolean {
  const script = canInspect(false) ? readScript(fn) : undefined;
  return !script || script instanceof Promise || mayChange(script.url, script.text, name);
}

function mayChange(url: string, text: string, name: string): boolean {
  const facts = factsOf(text);
  if (!facts || facts.assigned.has(name)) return true;
  const [specifier, imported] = facts.imports.get(name) ?? [];
  if (specifier === undefined) return !facts.declared.has(name);
  const other = URL.parse(specifier, url)?.href;
  const source = other && readModule(other);
  return typeof source !== "string" || mayChange(other!, source, imported!);
}

const known = new Map<string, Facts | undefined>();

function factsOf(text: string): Facts | undefined {
  if (!known.has(text)) {
    const script = parseScript(text);
    known.set(text, script && collectFacts(nodesIn(script)));
  }
  return known.get(text);
}

function collectFacts(nodes: readonly ast.AnyNode[]): Facts {
  const namesOf = (patterns: (ast.AnyNode | null | undefined)[]): Set<string> =>
    new Set(
      patterns.flatMap((pattern) => targetsOf(pattern ?? null))
        .flatMap((target) => target.type === "Identifier" ? [target.name] : []),
    );
  const imports = nodes.filter((node) => node.type === "ImportDeclaration")
    .flatMap(({ specifiers, source }) =>
      specifiers.filter((s) => s.type !== "ImportNamespaceSpecifier").map((s) => {
        const name = "imported" in s && "name" in s.imported ? s.imported.name : "default";
        return [s.local.name, [String(source.value), name]] as const;
      })
    );
  return {
    assigned: namesOf(nodes.flatMap(assignedBy)),
    declared: namesOf(nodes.flatMap(declaredBy)),
    imports: new Map(imports),
  };
}

/** The targets that a node assigns. A `var` declaration counts too, since it can be repeated. */
function assignedBy(node: ast.AnyNode): ast.AnyNode[] {
  if (node.type === "UpdateExpression") return [node.argument];
  if (node.type === "VariableDeclaration") {
    return node.kind === "var" ? node.declarations.map(({ id }) => id) : [];
  }
  return ["AssignmentExpression", "ForOfStatement", "ForInStatement"].includes(node.type)
    ? [(node as ast.ForOfStatement).left]
    : [];
}

function declaredBy(node: ast.AnyNode): (ast.AnyNode | null | undefined)[] {
  if (node.type === "ImportNamespaceSpecifier") return [node.local];
  return [..."id" in node ? [node.id] : [], ..."params" in node ? node.params : []];
}
