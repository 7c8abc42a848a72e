// A program is built from a tree of choices. Every such tree gives a valid program, a missing
// choice counts as 0, and 0 is always the simplest. So to shrink a program is to prune its tree.

import fc from "npm:fast-check@4";

const blank = (kind) => ({ kind, choices: [], parts: [] });

/** Makes the choices of one node: new ones if it has `random`, and else those that it holds. */
class Chooser {
  #choices = 0;
  #parts = 0;

  constructor(readonly gene, readonly random?) {}

  #choose(draw) {
    if (this.random) this.gene.choices.push(draw());
    return this.gene.choices[this.#choices++] ?? 0;
  }

  /** From 0 up to `count`. */
  below(count) {
    return this.#choose(() => this.random.nextInt(0, count - 1)) % count;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  chance(probability) {
    return this.#choose(() => Number(this.random.nextDouble() < probability)) > 0;
  }

  /** Calls the `make` of one `[weight, make]`. A weight that is false or 0 rules its option out. */
  oneOf(...options) {
    const index = this.#choose(() => {
      let left = this.random.nextDouble() * options.reduce((sum, [w]) => sum + Number(w || 0), 0);
      return options.findIndex(([weight]) => (left -= Number(weight || 0)) < 0);
    });
    return (options[index]?.[0] ? options[index] : options.find(([weight]) => weight))[1]();
  }

  /** A node of its own, which shrinking may replace by one of the same kind from within it. */
  part(kind) {
    if (this.random) this.gene.parts.push(blank(kind));
    return new Chooser(this.gene.parts[this.#parts++] ?? blank(kind), this.random);
  }

  /** Calls `make` with a chooser for each item of a list, from which shrinking may drop any. */
  list(fewest, most, make) {
    const list = this.part("list");
    const length = this.random?.nextInt(fewest, most) ?? Math.min(list.gene.parts.length, most);
    return Array.from({ length }, () => make(list));
  }
}

function* descendants(gene) {
  for (const part of gene.parts) yield* [part, ...descendants(part)];
}

/** Trees with one change: big cuts from the root down, and then smaller choices. */
function simpler(root) {
  const [cuts, tweaks] = [[], []];
  const queue = [[root, (gene) => gene]];
  for (const [gene, rebuild] of queue) {
    const { kind, choices, parts } = gene;
    parts.forEach((part, k) => {
      if (kind === "list") cuts.push(() => rebuild({ ...gene, parts: parts.toSpliced(k, 1) }));
      queue.push([part, (changed) => rebuild({ ...gene, parts: parts.with(k, changed) })]);
    });
    if (kind !== "list" && parts.length > 0) cuts.push(() => rebuild(blank(kind)));
    const heirs = [...descendants(gene)].filter((inner) => inner.kind === kind);
    for (const heir of heirs.slice(0, 4)) cuts.push(() => rebuild(heir));
    choices.forEach((choice, k) => {
      for (const less of choice > 8 ? [0, choice >> 1] : choice > 0 ? [0] : []) {
        tweaks.push(() => rebuild({ ...gene, choices: choices.with(k, less) }));
      }
    });
  }
  return [...cuts, ...tweaks];
}

/** An arbitrary of `{ gene, program }`, where `build` makes a program from a chooser. */
export class Grown extends fc.Arbitrary {
  constructor(readonly build) {
    super();
  }

  generate(random) {
    const gene = blank("program");
    return new fc.Value({ gene, program: this.build(new Chooser(gene, random)) }, undefined);
  }

  canShrinkWithoutContext() {
    return true;
  }

  /** Goes on from the change that last worked, as those before it have just failed to. */
  shrink({ gene, program }, start = 0) {
    const { build } = this;
    const changes = simpler(gene);
    const seen = new Set([JSON.stringify(program)]);
    const size = JSON.stringify(program).length;
    return fc.stream(function* () {
      for (let step = 0; step < changes.length; step++) {
        const position = (start + step) % changes.length;
        const smaller = changes[position]();
        const value = { gene: smaller, program: build(new Chooser(smaller)) };
        const text = JSON.stringify(value.program);
        if (text.length <= size && !seen.has(text)) yield new fc.Value(value, position);
        seen.add(text);
      }
    }());
  }
}
