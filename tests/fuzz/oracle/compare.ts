// Decides whether a back end agrees with the oracle. docs/testing.md states the bounds.

/** For the results of `sin`, `exp` and their like. Everything else must be exact. */
const ULPS = 8;
const GPU_ERROR = 2 ** -10;

function isClose(got, wanted, isDouble) {
  const [ulp, smallestNormal] = isDouble ? [2 ** -52, 2 ** -1022] : [2 ** -23, 2 ** -126];
  return Math.abs(got - wanted) <= ULPS * ulp * Math.max(Math.abs(wanted), smallestNormal);
}

function agreement(data, isApproximate, isGpu) {
  if (!isApproximate) return isGpu ? (got, wanted) => got === wanted : Object.is;
  if (isGpu) {
    return (got, wanted) =>
      !Number.isFinite(wanted) ||
      Math.abs(got - wanted) <= GPU_ERROR * Math.max(1, Math.abs(wanted));
  }
  return (got, wanted) =>
    Object.is(got, wanted) ||
    Number.isFinite(wanted) && isClose(got, wanted, data instanceof Float64Array);
}

const shown = (value) => Object.is(value, -0) ? "-0" : String(value);

/** The first difference between the oracle's outputs and those `found`, in words, if there is one. */
export function difference(program, outputs, found, isGpu) {
  for (const [name, wanted] of outputs) {
    const isApproximate = program.memories.some((m) => m.name === name && m.isApproximate);
    const [got, agree] = [found.get(name), agreement(wanted, isApproximate, isGpu)];
    const k = wanted.findIndex((value, k) => !agree(got[k], value));
    if (k < 0) continue;
    const place = `scalar ${k} of ${name.replace(/_\d+/, "")}`;
    return `${place} is ${shown(got[k])}, but the oracle has ${shown(wanted[k])}`;
  }
}
