import { snapshotKernel } from "../../ir/autodiff/taped.ts";
import type { Plane } from "../../ir/layout.ts";
import { Compiled, type Recipe } from "../kernels/compiled.ts";
import { KeyTree } from "../kernels/specialisations.ts";
import type { Runtime } from "../runtime.ts";
import { type Reservation, TapeMemory } from "./tape_memory.ts";

interface Keeper {
  readonly compiled: Compiled;
  readonly units: number;
}

const keepers = new KeyTree<Keeper>();

/** Whole planes as they were at one time, on the tape. Its methods are for jobs of the queue. */
export class Snapshot {
  #copy?: { keeper: Keeper; room: Reservation };

  constructor(readonly runtime: Runtime) {}

  /** `writer` is a kernel to blame for a failure. */
  take(planes: ReadonlySet<Plane>, writer: Compiled): unknown {
    const { runtime } = this;
    if (planes.size === 0) return;
    const node = [...planes].reduce((tree, plane) => tree.at(plane), keepers.at(runtime));
    if (!node.value) {
      const { kernel, units } = snapshotKernel([...planes], writer.tasks.at, runtime.pipeline);
      const recipe: Recipe = {
        kernel: Promise.resolve(kernel),
        definedAt: writer.recipe.definedAt,
        isImplicit: true,
        name: () => Promise.resolve(kernel.name),
      };
      node.value = { compiled: new Compiled(runtime, recipe), units };
    }
    const room = TapeMemory.of(runtime).reserve(node.value.units);
    this.#copy = { keeper: node.value, room };
    return node.value.compiled.runWhenReady(callFor(room, [room.start, -1]));
  }

  /** Puts the planes back. Its kernel has run before, so this does not wait. */
  restore(): void {
    if (!this.#copy) return;
    const { keeper, room } = this.#copy;
    keeper.compiled.run(callFor(room, [-1, room.start]));
  }
}

const callFor = ({ tape }: Reservation, places: number[]) => (
  { values: [places], arrays: new Map([[1, tape]]) }
);
