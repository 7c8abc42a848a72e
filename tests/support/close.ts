import assert from "node:assert/strict";

/** Asserts that numbers, or nested iterables of them, differ by at most `tolerance × (1 + |expected|)`. */
export function assertClose(actual, expected, tolerance = 1e-5, path = "value") {
  if (typeof expected !== "number") {
    const [found, wanted] = [[...actual], [...expected]];
    assert.equal(found.length, wanted.length, `${path} has the wrong length`);
    return wanted.forEach((item, k) => assertClose(found[k], item, tolerance, `${path}[${k}]`));
  }
  const isClose = Number.isFinite(expected)
    ? Math.abs(actual - expected) <= tolerance * (1 + Math.abs(expected))
    : Object.is(actual, expected);
  assert.ok(isClose, `${path} is ${actual}, and should be within ${tolerance} of ${expected}`);
}
