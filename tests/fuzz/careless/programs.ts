// Draws careless programs: each is small, and has about one careless thing in it.

import { Draft } from "./draft.ts";
import { runOracle } from "./oracle/oracle.ts";
import { Undecidable } from "./oracle/values.ts";
import { captures } from "./themes/captures.ts";
import { copies } from "./themes/copies.ts";
import { gradients } from "./themes/gradients.ts";
import { compoundAssignment, mixedTypes } from "./themes/numbers.ts";
import { DRAWS, randomNumbers } from "./themes/random.ts";
import { noRaces, races, sharedUpdates } from "./themes/sharing.ts";
import { sparseFields } from "./themes/sparse.ts";

/**
 * `share` is a theme's part of all programs. One in `thorough` also runs on another back end and
 * under `debug`, and more do where `js`, which runs iterations in order, would hide a fault.
 */
export const THEMES = {
  "mixed types": { forms: mixedTypes, share: 26, thorough: 16 },
  "compound assignment": { forms: compoundAssignment, share: 18, thorough: 12 },
  "shared updates": { forms: sharedUpdates, share: 14, thorough: 3 },
  "races": { forms: races, share: 1, thorough: 1 },
  "no races": { forms: noRaces, share: 2, thorough: 8 },
  "captures": { forms: captures, share: 13, thorough: 24 },
  "copies": { forms: copies, share: 7, thorough: 24 },
  "sparse fields": { forms: sparseFields, share: 6, thorough: 8 },
  "gradients": { forms: gradients, share: 8, thorough: 8 },
  "random numbers": { forms: randomNumbers, share: 5, thorough: 8 },
};

const TICKETS = Object.entries(THEMES).flatMap(([theme, { share }]) => Array(share).fill(theme));

/** Whether the oracle can decide a program does not depend on which numbers it draws. */
const ANY_DRAWS = DRAWS.reduceRight((item, length) => Array(length).fill(item), 0.5);

async function isDecidable(program) {
  try {
    await runOracle(program, ANY_DRAWS);
    return true;
  } catch (error) {
    if (error instanceof Undecidable) return false;
    throw new Error(`The oracle cannot run this program:\n${program.source}`, { cause: error });
  }
}

/** The program for a seed. The compiler has no say in which is drawn. */
export async function carelessProgram(seed) {
  const dice = new Draft(seed);
  const theme = dice.pick(...TICKETS);
  const { forms, thorough } = THEMES[theme];
  const [form, isThorough] = [dice.pick(...Object.keys(forms)), dice.oneIn(thorough)];
  while (true) {
    const draft = new Draft(dice.between(0, 2 ** 32 - 1));
    forms[form](draft);
    const program = { theme, form, isThorough, ...draft.finish() };
    if (await isDecidable(program)) return program;
  }
}
