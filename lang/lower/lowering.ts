import { Builder } from "../../ir/builder.ts";
import {
  type Argument,
  type ArgumentSource,
  MAX_STATEMENTS,
  type Origin,
  type Value,
} from "../../ir/nodes.ts";
import type { ScalarType } from "../../ir/scalar.ts";
import { addArgument } from "../../ir/values.ts";
import { CapturedValues } from "../captured/captured_values.ts";
import { Hazards } from "../hazards/hazards.ts";
import { type Context, refuse, type Settings } from "../semantics/numbers.ts";
import { IS_BUNDLED } from "../source/call_site.ts";
import { type Captures, isLibrary } from "../source/captures.ts";
import {
  type Assignments,
  assignmentsIn,
  type ast,
  functionOf,
  unshadowedAssignmentsIn,
} from "../source/syntax.ts";
import type { Place } from "../terms.ts";
import type { Inference } from "./inference.ts";
import type { JumpTarget } from "./jumps.ts";
import type { Use } from "./locals.ts";
import { Picker } from "./picker.ts";
import { RandomStream } from "./random.ts";
import type { Binding, Scope } from "./scope.ts";
import { SparseWork } from "./sparse.ts";

/** With `MAX_STATEMENTS`, how much unrolling and inlining one kernel may ask for. */
const MAX_STEPS = 500_000;

/** The parallel loop being lowered. */
export interface ParallelLoop {
  /** The indices that it yields. */
  readonly indices: readonly Value[];
  /** What its body has done so far to each local from outside it. */
  readonly uses: Map<Place, Use>;
}

/** The state of one run over a kernel's source. */
export class Lowering implements Context {
  readonly builder: Builder;
  readonly arguments: Argument[] = [];
  /** The expressions that turned out to be calls of `ti.static`. */
  readonly staticCalls: Set<ast.Node> = new Set();
  /** The indexing expressions whose index may be out of range at run time. */
  readonly lookUps: Set<ast.Node> = new Set();
  checksOverflow: boolean;
  /** Whether a `for…of` here is parallel. */
  isTopLevel = true;
  loop?: ParallelLoop;
  loopCount = 0;
  /** What `break`, `continue` and `return` can leave, outermost first, in the current function. */
  targets: JumpTarget[] = [];
  /**
   * The variables that were declared with no value, and that some path to here has not assigned.
   */
  unassigned: ReadonlySet<Binding> = new Set();
  callDepth = 0;
  random: RandomStream = new RandomStream(this, 0);
  readonly picker: Picker = new Picker(this);
  readonly sparse: SparseWork;
  readonly captured: CapturedValues;
  readonly hazards: Hazards;
  /** The innermost expression whose value is not wanted. */
  statement?: ast.Node;
  /** The innermost `if`, `?:` or `&&`: its test together with the code that the test guards. */
  guarded?: ast.Node;
  #steps = 0;

  constructor(
    readonly settings: Settings,
    readonly captures: Captures,
    readonly inference: Inference,
    public scope: Scope,
    liveNumbers: ReadonlyMap<string, boolean>,
  ) {
    this.builder = new Builder(this.originOf(scope.node));
    this.hazards = new Hazards(this.builder);
    this.captured = new CapturedValues(this, liveNumbers);
    this.checksOverflow = settings.debug;
    this.sparse = new SparseWork(this);
  }

  originOf(node: ast.Node): Origin {
    const { source, caller } = this.scope.frame;
    return { source, offset: Math.max(0, node.start - source.shift), caller };
  }

  textOf(node: ast.Node): string {
    const { text, shift } = this.scope.frame.source;
    return text.slice(node.start - shift, node.end - shift);
  }

  /**
   * Whether the function being lowered must mean the same once it is minified. A minifier writes
   * `2` for `2.0`, `1e3` for `1000` and `let` for `const`, so there those spellings cannot count.
   */
  get mayBeMinified(): boolean {
    return this.captures.usesLists || IS_BUNDLED && isLibrary(functionOf(this.scope.frame.source)!);
  }

  /** The names that `node` may assign. A minifier reuses a name wherever it can. */
  assignmentsIn(node: ast.Node): Assignments {
    return this.mayBeMinified ? unshadowedAssignmentsIn(node) : assignmentsIn(node);
  }

  /** Runs `body` with `node` as the origin of what it emits or refuses. */
  at<T>(node: ast.Node, body: () => T): T {
    const outer = this.builder.at;
    this.builder.at = this.originOf(node);
    if (++this.#steps > MAX_STEPS || this.builder.size > MAX_STATEMENTS) this.refuseSize();
    const result = body();
    this.builder.at = outer;
    return result;
  }

  /** Runs `body` with some of this state changed. */
  with<T>(changes: Partial<Changeable>, body: () => T): T {
    const before: Record<string, unknown> = {};
    for (const key in changes) before[key] = this[key as keyof Changeable];
    Object.assign(this, changes);
    const result = body();
    Object.assign(this, before);
    return result;
  }

  /** Runs `body` as code inside a branch or loop, where `for…of` is serial. */
  nested<T>(body: () => T): T {
    return this.with({ isTopLevel: false }, body);
  }

  /** Runs `body` as code that may be skipped, so that later code cannot rely on its assignments. */
  conditionally<T>(body: () => T): T {
    return this.with({ unassigned: this.unassigned }, body);
  }

  /**
   * Wraps the arms of a branch, so that a variable counts as assigned only if every arm assigns it.
   */
  alternatives<T>(...paths: (() => T)[]): (() => T)[] {
    const before = this.unassigned;
    let merged = new Set<Binding>();
    return paths.map((path) => () => {
      this.unassigned = before;
      const result = path();
      this.unassigned = merged = merged.union(this.unassigned);
      return result;
    });
  }

  inScope<T>(node: ast.Node, body: () => T): T {
    return this.with({ scope: this.scope.child(node) }, body);
  }

  argument(name: string, type: ScalarType, source: ArgumentSource): Argument {
    return addArgument(this.arguments, name, type, source);
  }

  refuseSize(): never {
    refuse(
      this,
      `This kernel is too large once unrolled and inlined: the limit is ${MAX_STATEMENTS} ` +
        `operations, from ${MAX_STEPS} expressions. Use a plain loop in place of a long ` +
        "ti.static one, a deep recursion or a large matrix.",
    );
  }
}

type Changeable = Pick<
  Lowering,
  | "scope"
  | "isTopLevel"
  | "loop"
  | "targets"
  | "callDepth"
  | "random"
  | "checksOverflow"
  | "unassigned"
  | "statement"
  | "guarded"
>;
