/** The switches of the passes and refinements that no result depends on. */

/** Each can be turned off by itself, to find a fault or to measure what it gains. */
const SWITCHES = [
  "simplify",
  "reroll",
  "unroll-short-loops",
  "unroll-gathers",
  "unroll-rows",
  "unroll-and-jam",
  "fuse",
  "reorder-loops",
  "count-loops",
  "gather-stencils",
  "promote-cells",
  "carry-stores",
  "tile",
  "pack-gathers",
  "hoist",
  "privatise",
  "split-induction",
  "speculate-edges",
  "version-loops",
  "range-checks",
  "invariant-divisors",
  "vectorise",
  "inner-lanes",
  "delay-stores",
  "stream-stores",
  "wide-vectors",
  "interleave",
  "overlap-tails",
  "prefetch",
  "coalesce",
] as const;

export type Optimisation = typeof SWITCHES[number];

/** Older names that `TI_DISABLE` still accepts, and the further switches that each turns off. */
const ALIASES: Record<string, readonly Optimisation[]> = {
  unroll: ["unroll-short-loops", "unroll-gathers", "unroll-rows", "unroll-and-jam"],
  shortcuts: ["version-loops"],
  vectorise: ["split-induction"],
};

/** Every name that `TI_DISABLE` takes. */
export const OPTIMISATIONS: readonly string[] = [
  ...new Set([...SWITCHES, ...Object.keys(ALIASES)]),
];

export function isDisabled(disabled: ReadonlySet<string>, name: string): boolean {
  return disabled.has(name) ||
    [...disabled].some((alias) => ALIASES[alias]?.includes(name as Optimisation));
}
