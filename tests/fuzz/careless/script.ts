// A careless program is plain data:
//
// - `source`: the body of an async function of `ti` and `table`, which returns what is compared.
// - `theme` and `form`: what it is about, and the name of the function that wrote it.
// - `isThorough`: it runs on a second back end, and under `debug` even if it agrees.
// - `mayWrap`: a number that does not fit an integer cell wraps. Otherwise it is `Undecidable`.
// - `isDouble`: its `f64` results should have all their digits.
// - `hasGradients`: it has a tape or uses forward mode.

const AsyncFunction = (async () => {}).constructor;

const table = (length, item) => Array.from({ length }, (_, i) => item(i));

export function runScript(source, ti, maths = undefined) {
  const scope = { ti, table, ...maths && { Math: maths } };
  return new AsyncFunction(...Object.keys(scope), `"use strict";\n${source}`)(
    ...Object.values(scope),
  );
}
