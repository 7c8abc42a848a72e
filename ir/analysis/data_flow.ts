/** Where each statement of a block stands, and what depends on what, through all but memory. */

import { hasEffect, writesVariable } from "../effects.ts";
import type { Block, Statement, Value, Variable } from "../nodes.ts";
import { blocksOf, isLoop, operandsOf, statementsIn, variablesOf } from "../walk.ts";

interface Place {
  /** In the order of the text. */
  readonly position: number;
  readonly block: Block;
  readonly parent?: Statement;
}

export class DataFlow {
  /** In the order of the text, each before its contents. */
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

  /** The shortest run of one block's statements that holds all of these. */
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
   * The statements that a value reaches, but not past those that `stopsAt` picks. With
   * `followsControl`, a branch or loop that it steers passes it to the effects inside.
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

  /** The statements of `region` that `goals` need in order to run, if each needs its `inputsOf`. */
  backwardSlice(
    goals: readonly Statement[],
    region: Block,
    inputsOf: (s: Statement) => readonly Value[] = operandsOf,
  ): Set<Statement> {
    const inside = new Set<object>(statementsIn(region));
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
