/**
 * Says how `result` differs from `reference`, unless the norm of their difference is within
 * `tolerance` times that of the reference.
 */
export function disagreement(
  result: ArrayLike<number>,
  reference: ArrayLike<number>,
  tolerance: number,
): string | undefined {
  if (result.length !== reference.length) {
    return `it has ${result.length} values, not ${reference.length}`;
  }
  let [squaredError, squaredNorm] = [0, 0];
  for (let k = 0; k < result.length; k++) {
    if (!Number.isFinite(result[k] - reference[k])) {
      return `value ${k} is ${result[k]}, against ${reference[k]}`;
    }
    squaredError += (result[k] - reference[k]) ** 2;
    squaredNorm += reference[k] ** 2;
  }
  // Two contenders that both did nothing must not pass.
  if (squaredNorm === 0) return "the reference is all zeros";
  const error = Math.sqrt(squaredError / squaredNorm);
  if (error <= tolerance) return undefined;
  return `it is off by ${error.toExponential(1)} of the norm, and ${tolerance} is allowed`;
}
