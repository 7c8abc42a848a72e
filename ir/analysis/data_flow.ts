/** Def-use chains and program slices, through values, variables and control, but not memory. */

import { hasEffect, writesVariable } from "../effects.ts";
import type { Block, Statement, Value, Variable } from "../nodes.ts";
import { blocksOf, isLoop, operandsOf, statementsIn, variablesOf } from "../walk.ts";

interface Place {
  /** Its index in program order. */
  readonly position: number;
  readonly block: Block;
  readonly parent?: Statement;
}

export class DataFlow {
  /** In program order, with each statement before those nested in it. */
  readonly statements: Statement[] = [];
  readonly #places = new Map<object, Place>();
  readonly #users = new Map<object, Statement[]>();

  constructor(body: Block) {
    const survey = (block: Block, parent?: Statement): void => {
      for (const s of block) {
        this.#places.set(s, { position: this.statements.push(s) - 1, block, parent });
        if (s.op === "for") this.#places.set(s.counter, this.#places.get(s)!);
        for (const used of [...operandsOf(s), ...variablesOf(s)]) {
          if (!this.#users.has(used)) this.#users.set(used, []);
          this.#users.get(used)!.push(s);
        }
        for (const inner of blocksOf(s)) survey(inner, s);
      }
    };
    survey(body);
  }

  /** -1 for what is defined outside. */
  positionOf(s: Statement | Value): number {
    return this.#places.get(s)?.position ?? -1;
  }

  blockOf(s: Statement): Block {
    return this.#places.get(s)!.block;
  }

  parentOf(s: Statement): Statement | undefined {
    return this.#places.get(s)?.parent;
  }

  /** The statement itself, and those around it, outermost first. */
  pathTo(s: Statement): Statement[] {
    const parent = this.parentOf(s);
    return parent ? [...this.pathTo(parent), s] : [s];
  }

  loopAround(s: Statement): Statement | undefined {
    return this.pathTo(s).slice(0, -1).findLast(isLoop);
  }

  usersOf(used: Value | Variable): readonly Statement[] {
    return this.#users.get(used) ?? [];
  }

  between(first: Statement, last: Statement): Statement[] {
    return this.statements.slice(this.positionOf(first) + 1, this.positionOf(last));
  }

  /** The shortest span of consecutive statements in one block that contains all of these. */
  spanOf(statements: readonly Statement[]): Block {
    const paths = statements.map((s) => this.pathTo(s));
    const shareBlock = (depth: number): boolean =>
      paths.every((path) =>
        path[depth] && this.blockOf(path[depth]) === this.blockOf(paths[0][depth])
      );
    let depth = 0;
    while (shareBlock(depth + 1)) depth++;
    const block = this.blockOf(paths[0][depth]);
    const indices = paths.map((path) => block.indexOf(path[depth]));
    return block.slice(Math.min(...indices), Math.max(...indices) + 1);
  }

  /**
   * The statements that depend on `start`. The slice includes those for which `stopsAt` holds, but
   * does not continue through them. With `followsControl`, it also follows control dependences,
   * from a branch or loop to the statements with effects inside it.
   */
  forwardSlice(
    start: Value,
    followsControl: boolean,
    stopsAt: (s: Statement) => boolean,
  ): Set<Statement> {
    const reached = new Set(this.usersOf(start));
    for (const s of reached) {
      if (stopsAt(s)) continue;
      const inside = followsControl ? statementsIn(blocksOf(s).flat()) : [];
      const next = "variable" in s && writesVariable(s)
        ? this.usersOf(s.variable).filter((user) => !writesVariable(user))
        : [..."id" in s ? this.usersOf(s as Value) : [], ...inside.filter(hasEffect)];
      for (const user of next) reached.add(user);
    }
    return reached;
  }

  /**
   * The `goals`, and the statements of `span` that they depend on. `inputsOf` gives the operands to
   * follow from each statement.
   */
  backwardSlice(
    goals: readonly Statement[],
    span: Block,
    inputsOf: (s: Statement) => readonly Value[] = operandsOf,
  ): Set<Statement> {
    const inside = new Set<object>(statementsIn(span));
    const needed = new Set(goals);
    for (const s of needed) {
      const sets = variablesOf(s).flatMap((v) => this.usersOf(v).filter(writesVariable));
      for (const input of [this.parentOf(s), ...inputsOf(s), ...variablesOf(s), ...sets]) {
        if (input && inside.has(input)) needed.add(input as Statement);
      }
    }
    return needed;
  }
}
