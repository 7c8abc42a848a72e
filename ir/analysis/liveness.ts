import type { Block, For, Statement, Variable, While } from "../nodes.ts";
import { blocksOf, statementsIn, variablesOf } from "../walk.ts";

/** For a loop in `code`: the variables that are declared just outside it, and dead after it. */
export function variablesOnlyReadIn(loop: For | While, code: Block): Variable[] {
  const all = statementsIn(code);
  const around = all.flatMap(blocksOf).find((block) => block.includes(loop))!;
  const soFar = around.slice(0, around.indexOf(loop) + 1);
  const before = new Set(statementsIn(soFar));
  const live = new Set(all.filter((s) => !before.has(s)).flatMap(variablesOf));
  return soFar.filter((s: Statement): s is Variable => s.op === "variable" && !live.has(s));
}
