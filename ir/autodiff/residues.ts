/** Exact arithmetic modulo a prime. Every finite float maps to a residue. */

const PRIME = 2n ** 61n - 1n;

export const reduced = (x: bigint): bigint => (x % PRIME + PRIME) % PRIME;

function power(base: bigint, exponent: bigint): bigint {
  if (exponent === 0n) return 1n;
  return reduced(power(reduced(base * base), exponent / 2n) * (exponent % 2n ? base : 1n));
}

/** The multiplicative inverse, by Fermat's little theorem. It gives 0 for 0. */
export const inverse = (x: bigint): bigint => power(x, PRIME - 2n);

/** A finite float is an integer over a power of two, and the inverse of 2 is 2⁶⁰. */
export function residueOf(x: number): bigint {
  let halvings = 0n;
  for (; !Number.isInteger(x); x *= 2) halvings++;
  return reduced(BigInt(x) * power(2n ** 60n, halvings));
}

/** The same sequence each time, so that a kernel always compiles alike. */
export function randomResidues(): () => bigint {
  let state = 0n;
  return () => {
    state = BigInt.asUintN(64, state * state + state * 0x9e3779b97f4a7c15n + 0x2545f4914f6cdd1dn);
    return reduced(state ^= state >> 29n);
  };
}
