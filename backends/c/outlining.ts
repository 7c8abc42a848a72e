/**
 * Keeps GCC's time in proportion to the length of a function, where it would grow as the square.
 *
 * A very long block is outlined: it is cut into nested functions, which see the variables around
 * them. A long run of vector operations gets barriers, which bound the search of GCC's combiner.
 * Neither changes what is computed. This works on the printed C, which has one statement on each
 * line and a unique name for each variable.
 *
 * @module
 */

/** In lines. Shorter blocks compile quickly enough as they are, and run a little faster so. */
const LONGEST_BLOCK = 3000;
const PART_LENGTH = 400;
const LONGEST_WITHOUT_BARRIERS = 600;
const BARRIER_SPACING = 150;

/** A line, or a head with its block. */
interface Node {
  readonly head: string;
  readonly block?: readonly Node[];
  readonly tail?: string;
  readonly length: number;
}

/** Nodes that must stay together, such as an `if` and its `else`. */
type Statement = readonly Node[];

const DECLARATION = /^(?!else |return |do )\w+ +[\w*]/;
/** Of one variable or array, and of no pointer. It gives the type, name, bounds and initialiser. */
const PLAIN_DECLARATION = /^(?:const )?(\w+) (\w+)(\[[^\]]*\])?(?: = ((?:(?!, \w+ = ).)*))?;$/;
const VECTOR_DEFINITION = /^const ti_[a-z][iuf]\d+ /;
const LOOP = /^(for|while) /;

/** `functions` with their long blocks cut up, in GNU C that only GCC takes. */
export function outlineLongBlocks(functions: string): string {
  const lines = functions.split("\n");
  if (lines.length <= LONGEST_WITHOUT_BARRIERS) return functions;
  const outliner = new Outliner();
  for (const node of parse(lines.map((line) => line.trim()).values()).nodes) outliner.node(node);
  return outliner.lines.join("\n");
}

/** Reads up to the line that closes the current block. */
function parse(lines: IteratorObject<string>): { nodes: Node[]; tail?: string } {
  const nodes: Node[] = [];
  for (let next = lines.next(); !next.done; next = lines.next()) {
    const head = next.value;
    if (head.startsWith("}")) return { nodes, tail: head };
    const { nodes: block, tail } = head.endsWith("{") ? parse(lines) : { nodes: undefined };
    nodes.push({ head, block, tail, length: 1 + lengthOf(block ?? []) });
  }
  return { nodes };
}

const lengthOf = (nodes: readonly Node[]): number =>
  nodes.reduce((sum, { length }) => sum + length, 0);

class Outliner {
  readonly lines: string[] = [];
  #parts = 0;

  node({ head, block, tail, length }: Node): void {
    this.lines.push(head);
    if (!block) return;
    const statements = statementsOf(block);
    const isInitialiser = head.endsWith("= {");
    if (length > LONGEST_BLOCK && !isInitialiser) this.#outline(statements);
    else this.#sequence(statements, length > LONGEST_WITHOUT_BARRIERS);
    this.lines.push(tail!);
  }

  #sequence(statements: readonly Statement[], hasBarriers: boolean): void {
    let operations = 0;
    for (const statement of statements) {
      for (const node of statement) this.node(node);
      if (!hasBarriers || !VECTOR_DEFINITION.test(statement[0].head)) continue;
      if (++operations % BARRIER_SPACING === 0) this.lines.push("TI_AS_WRITTEN;");
    }
  }

  #outline(statements: readonly Statement[]): void {
    const lastUses = new Map<string, number>();
    statements.forEach((statement, position) => {
      for (const name of namesIn(statement)) lastUses.set(name, position);
    });
    for (let start = 0; start < statements.length;) {
      let end = start;
      for (let length = 0; end < statements.length && canMove(statements[end]); end++) {
        length += lengthOf(statements[end]);
        if (length > PART_LENGTH && end > start) break;
      }
      if (end === start) this.#sequence([statements[end++]], false);
      else this.#part(statements.slice(start, end), (name) => lastUses.get(name)! >= end);
      start = end;
    }
  }

  /** What later statements use is declared before the part, and only assigned in it. */
  #part(statements: readonly Statement[], isUsedLater: (name: string) => boolean): void {
    const body = statements.map((statement): Statement => {
      const [, type, name, bounds = "", value] = PLAIN_DECLARATION.exec(statement[0].head) ?? [];
      if (!name || !isUsedLater(name)) return statement;
      this.lines.push(`${type} ${name}${bounds};`);
      if (!value) return [{ head: "", length: 1 }];
      const head = value.startsWith("{")
        ? `{ const ${type} first${bounds} = ${value}; memcpy(&${name}, &first, sizeof first); }`
        : `${name} = ${value};`;
      return [{ head, length: 1 }];
    });
    const name = `part${this.#parts++}`;
    this.lines.push(`__attribute__((noipa)) void ${name}(void) {`);
    this.#sequence(body, true);
    this.lines.push("}", `${name}();`);
  }
}

function statementsOf(block: readonly Node[]): Statement[] {
  const statements: Node[][] = [];
  block.forEach((node, k) => {
    // A line with no semicolon, such as a pragma, belongs to the next.
    const continues = k > 0 && (node.head.startsWith("else") || /\w$/.test(block[k - 1].head));
    if (continues) statements.at(-1)!.push(node);
    else statements.push([node]);
  });
  return statements;
}

function namesIn(nodes: readonly Node[]): string[] {
  return nodes.flatMap(({ head, block = [] }) => [...head.match(/\w+/g) ?? [], ...namesIn(block)]);
}

/** Whether a statement can go into a part. One that is too long has parts of its own. */
function canMove(statement: Statement): boolean {
  const [{ head }] = statement;
  const plain = PLAIN_DECLARATION.exec(head);
  if (DECLARATION.test(head) && (!plain || plain[3] === "[]")) return false;
  return lengthOf(statement) <= LONGEST_BLOCK && !leaves(statement);
}

/** Whether control may leave the nodes other than at their end. */
function leaves(nodes: readonly Node[], isInLoop: boolean = false): boolean {
  const jump = isInLoop ? /\b(return|goto)\b|^#/ : /\b(return|goto|break|continue)\b|^#/;
  return nodes.some(({ head, block = [] }) =>
    jump.test(head) || leaves(block, isInLoop || LOOP.test(head))
  );
}
