// Reads the project's source files, and the graph of their imports.

const ROOT = new URL("../../", import.meta.url);

export interface Import {
  /** The importing file's path from the root. */
  readonly from: string;
  /** The imported file's path from the root, or a specifier such as `npm:acorn@8`. */
  readonly to: string;
  /** The names of the values that it takes, as they are exported. A namespace is `*`. */
  readonly values: readonly string[];
  readonly kind: "static" | "dynamic" | "type";
}

/** `folder` ends with a slash. */
export function sourcesIn(folder: string): string[] {
  return [...Deno.readDirSync(new URL(folder, ROOT))]
    .filter(({ name }) => !name.startsWith("."))
    .flatMap(({ name, isDirectory }) => {
      if (isDirectory) return sourcesIn(`${folder}${name}/`);
      return /\.[jt]s$/.test(name) ? [folder + name] : [];
    });
}

/** A file's text without the comments that have lines of their own. */
export function codeOf(path: string): string {
  return Deno.readTextFileSync(new URL(path, ROOT)).replace(/^ *(\*|\/\*\*|\/\/).*/gm, "");
}

const IMPORT =
  /^(?:import|export) ([^;"]*?) from "([^"]+)"|^import "([^"]+)"|\bimport\("([^"]+)"/gm;

export function importsOf(from: string): Import[] {
  return [...codeOf(from).matchAll(IMPORT)].map(([, clause = "", named, bare, dynamic]) => {
    const specifier = named ?? bare ?? dynamic;
    const to = specifier.startsWith(".")
      ? new URL(specifier, new URL(from, ROOT)).href.slice(ROOT.href.length)
      : specifier;
    if (clause.startsWith("type ")) return { from, to, values: [], kind: "type" };
    const values = (dynamic ? "*" : clause).split(/[{},]/).map((name) => name.trim())
      .filter((name) => name && !name.startsWith("type ")).map((name) => name.split(" ")[0]);
    return { from, to, values, kind: dynamic ? "dynamic" : "static" };
  });
}

/**
 * Lifts an import to the level where its two paths part, so that `a/b/x.ts` importing `a/c/y.ts`
 * becomes `a/b/` importing `a/c/`. A file that lies directly at that level stands for itself.
 */
export function betweenSiblings({ from, to }: Pick<Import, "from" | "to">): Edge {
  const [source, target] = [from, to].map((path) => path.split(/(?<=\/)/));
  const depth = source.findIndex((name, k) => name !== target[k]);
  return [source.slice(0, depth + 1).join(""), target.slice(0, depth + 1).join("")];
}

type Edge = readonly [from: string, to: string];

/** The shortest cycle through each node that lies on one and is `wanted`, as `a → b → a`. */
export function cyclesIn(edges: readonly Edge[], wanted: (node: string) => boolean): string[] {
  const outgoing = Map.groupBy(edges.filter(([from, to]) => from !== to), ([from]) => from);
  return [...outgoing.keys()].filter(wanted).flatMap((start) => {
    const routes = new Map([[start, start]]);
    for (const [node, route] of routes) {
      for (const [, next] of outgoing.get(node) ?? []) {
        if (next === start) return [`${route} → ${start}`];
        if (!routes.has(next)) routes.set(next, `${route} → ${next}`);
      }
    }
    return [];
  });
}
