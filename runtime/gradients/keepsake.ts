import { keeper } from "../../ir/autodiff/taped.ts";
import type { Plane } from "../../ir/layout.ts";
import { Compiled, type Recipe } from "../kernels/compiled.ts";
import { KeyTree } from "../kernels/specialisations.ts";
import { Column } from "../fields/columns.ts";
import type { Runtime } from "../runtime.ts";
import { type Reservation, TapeMemory } from "./tape_memory.ts";

interface Keeper {
  readonly compiled: Compiled;
  readonly units: number;
}

const keepers = new KeyTree<Keeper>();

/** Whole planes as they were at one time, on the tape. Its methods are for jobs of the queue. */
export class Keepsake {
  readonly #planes = new Set<Plane>();
  readonly #copies: { keeper: Keeper; room: Reservation }[] = [];

  constructor(readonly runtime: Runtime) {}

  /** Saves those planes that it lacks. `writer` is what is about to change them. */
  add(planes: Iterable<Plane>, writer: Compiled): unknown {
    const { runtime } = this;
    const fresh = [...new Set(planes)].filter((plane) =>
      !this.#planes.has(plane) && Column.of(plane)?.owner.primal === undefined
    );
    if (fresh.length === 0) return;
    for (const plane of fresh) this.#planes.add(plane);
    const node = fresh.reduce((tree, plane) => tree.at(plane), keepers.at(runtime));
    if (!node.value) {
      const { kernel, units } = keeper(fresh, writer.tasks.at, runtime.pipeline);
      const recipe: Recipe = {
        kernel: Promise.resolve(kernel),
        definedAt: writer.recipe.definedAt,
        isImplicit: true,
        name: () => Promise.resolve(kernel.name),
      };
      node.value = { compiled: new Compiled(runtime, recipe), units };
    }
    const room = TapeMemory.of(runtime).reserve(node.value.units);
    this.#copies.push({ keeper: node.value, room });
    return node.value.compiled.runWhenReady(callFor(room, [room.start, -1]));
  }

  /** Puts every plane back. Their kernels have run before, so none of this waits. */
  restore(): void {
    for (const { keeper, room } of this.#copies) {
      keeper.compiled.run(callFor(room, [-1, room.start]));
    }
  }
}

const callFor = ({ tape }: Reservation, places: number[]) => (
  { values: [places], arrays: new Map([[1, tape]]) }
);
