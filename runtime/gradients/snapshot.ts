import { snapshotKernel } from "../../ir/autodiff/taped.ts";
import type { Plane } from "../../ir/layout.ts";
import { Compiled, type Recipe } from "../kernels/compiled.ts";
import { KeyTree } from "../kernels/template_keys.ts";
import type { Runtime } from "../runtime.ts";
import { type Reservation, TapeMemory } from "./tape_memory.ts";

interface Copier {
  readonly compiled: Compiled;
  readonly units: number;
}

const copiers = new KeyTree<Copier>();

/** A copy of whole planes, in tape memory. Call its methods from jobs of the queue. */
export class Snapshot {
  #copy?: { copier: Copier; reservation: Reservation };

  constructor(readonly runtime: Runtime) {}

  /** A failure is reported at the position of `writer`, as the copy has none of its own. */
  take(planes: ReadonlySet<Plane>, writer: Compiled): unknown {
    const { runtime } = this;
    if (planes.size === 0) return;
    const node = [...planes].reduce((tree, plane) => tree.at(plane), copiers.at(runtime));
    if (!node.value) {
      const { kernel, units } = snapshotKernel([...planes], writer.original.at, runtime.pipeline);
      const recipe: Recipe = {
        kernel: Promise.resolve(kernel),
        definedAt: writer.recipe.definedAt,
        isImplicit: true,
        name: () => Promise.resolve(kernel.name),
      };
      node.value = { compiled: new Compiled(runtime, recipe), units };
    }
    const reservation = TapeMemory.of(runtime).reserve(node.value.units);
    this.#copy = { copier: node.value, reservation };
    return node.value.compiled.runWhenReady(callFor(reservation, [reservation.start, -1]));
  }

  /** Restores the planes. `take` has compiled the kernel, so this need not wait. */
  restore(): void {
    if (!this.#copy) return;
    const { copier, reservation } = this.#copy;
    copier.compiled.run(callFor(reservation, [-1, reservation.start]));
  }
}

const callFor = ({ tape }: Reservation, places: number[]) => (
  { values: [places], arrays: new Map([[1, tape]]) }
);
