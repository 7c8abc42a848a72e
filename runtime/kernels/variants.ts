/** The specialisations of a kernel that differ only in what they have captured. */

import type { Datum } from "../../ir/scalar.ts";
import type { Captured, ReadContext } from "../../lang/captured/captured.ts";
import { NotYetRead } from "../../lang/source/captures.ts";
import type { Specialisation } from "./specialisation.ts";

type LiveNumbers = Map<string, boolean>;

export class Variants {
  /** The most recently used comes first. */
  #all: Specialisation[] = [];
  /** The numbers that have been seen to change, and whether each has been a fraction. */
  readonly #numbers: LiveNumbers = new Map();

  /** Unless the kernel `isLive`, only changes inside its templates make a new variant. */
  constructor(readonly isLive: boolean) {}

  /** The only variant, if no call needs to compare the captured values. */
  get fixed(): Specialisation | undefined {
    const first = this.#all[0];
    return this.isLive || first?.hasTemplateObjects || first?.hasFailed ? undefined : first;
  }

  /** The variant that matches the host's values, and its hidden arguments. `make` compiles one. */
  select(
    context: ReadContext,
    make: (numbers: LiveNumbers) => Specialisation,
  ): [Specialisation, Datum[]] {
    // A failure is not remembered, since what the kernel captures may have been put right.
    if (this.#all.some(({ hasFailed }) => hasFailed)) {
      this.#all = this.#all.filter(({ hasFailed }) => !hasFailed);
    }
    const differences: Captured[][] = [];
    for (const [k, variant] of this.#all.entries()) {
      const { captured } = variant;
      if (!captured) return [variant, variant.firstNumbers];
      if (this.isLive) captured.findConstants();
      const changes = this.#changesIn(variant, context);
      const numbers = changes.length === 0 && captured.numbers.evaluate();
      if (!numbers) differences.push(changes);
      else return [k === 0 ? variant : this.#prefer(variant), numbers];
    }
    for (const changed of differences.flat()) this.#noteChange(changed);
    const made = this.#prefer(make(this.#numbers));
    return [made, made.firstNumbers];
  }

  #changesIn({ captured }: Specialisation, context: ReadContext): Captured[] {
    try {
      return captured!.changes(context, this.isLive ? undefined : isOutsideTemplates);
    } catch (error) {
      if (!(error instanceof NotYetRead)) throw error;
      throw new Error(
        "A live kernel cannot read variables here, as the inspector does not answer at once. Keep " +
          "what changes in an object, and name that in the kernel's scope option.",
      );
    }
  }

  #noteChange({ id, value, current }: Captured): void {
    if (typeof value !== typeof current || !["number", "bigint"].includes(typeof value)) return;
    const isFraction = (n: unknown): boolean => typeof n === "number" && !Number.isSafeInteger(n);
    this.#numbers.set(id, this.#numbers.get(id) || isFraction(value) || isFraction(current));
  }

  #prefer(variant: Specialisation): Specialisation {
    this.#all = [variant, ...this.#all.filter((other) => other !== variant)];
    return variant;
  }
}

const isOutsideTemplates = ({ surroundings }: Captured): boolean => !surroundings.isTemplate;
