import type { Origin } from "../../ir/nodes.ts";
import type { ast, Source } from "../source/syntax.ts";
import type { Term } from "../terms.ts";
import type { Model } from "./inference.ts";
import type { ParallelLoop } from "./lowering.ts";

/** One inlined call, or the kernel itself. */
export interface CallFrame {
  readonly source: Source;
  /** What `this` is, if anything. */
  readonly receiver?: Term;
  readonly caller?: Origin;
}

export interface Binding {
  term: Term;
  /** The identifier that declared it. */
  readonly declaration: ast.Node;
  /** Set for a loop's index, and a `const`. */
  readonly isConstant: boolean;
  readonly isParameter?: boolean;
  readonly isReference?: boolean;
  /** For a parameter passed by reference, the local that it stands for. */
  readonly aliasOf?: Binding;
  /** For a `let` with no value: what is known of its shape, and the loop that declares it. */
  readonly late?: { readonly model: Model; readonly home?: ParallelLoop };
}

/** The names that one block, loop or function declares. */
export class Scope {
  readonly #bindings = new Map<string, Binding>();

  /** `node` is the syntax within which these names are visible. */
  constructor(readonly node: ast.Node, readonly frame: CallFrame, readonly parent?: Scope) {}

  child(node: ast.Node): Scope {
    return new Scope(node, this.frame, this);
  }

  bind(name: string, binding: Binding): void {
    this.#bindings.set(name, binding);
  }

  find(name: string): Binding | undefined {
    return this.#bindings.get(name) ?? this.parent?.find(name);
  }
}
