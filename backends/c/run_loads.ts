import { aliasClass, spanOf } from "../../ir/layout.ts";
import type { Block, Load } from "../../ir/nodes.ts";
import { writesIn } from "../../ir/walk.ts";
import { LONGEST_RUN, runLoader, runsOf } from "./runs.ts";
import { VectorMemory } from "./vector_memory.ts";
import type { VectorWriter } from "./vector_writer.ts";

/** The loads of one block that are read as runs: all at the first of them, and masked one by one. */
export class RunLoads {
  readonly #runs = new Map<Load, Load[]>();
  /** The array of vectors that holds each run, for each part. */
  readonly #rows = new Map<Load[], string[]>();

  constructor(readonly writer: VectorWriter, block: Block) {
    const gathers = block.filter((s): s is Load =>
      s.op === "load" && s.access.plane.buffer.role === "field" &&
      ![0, 1].includes(writer.stepOf(s.access.indices[0]) as number)
    );
    if (gathers.length < 2 || writer.lanes.family !== "v") return;
    const written = writesIn(block);
    const steady = gathers.filter(({ access }) => !written.has(aliasClass(access.plane)));
    for (const loads of Map.groupBy(steady, ({ access }) => access.indices[0]).values()) {
      for (const run of runsOf(loads)) {
        const { start, end } = spanOfRun(run);
        if (run.length > 1 && end - start >= LONGEST_RUN) {
          run.forEach((load) => this.#runs.set(load, run));
        }
      }
    }
  }

  has(load: Load): boolean {
    return this.#runs.has(load);
  }

  valueOf(load: Load, part: number, mask: string | undefined): string {
    const { writer, writer: { lanes } } = this;
    const run = this.#runs.get(load)!;
    if (!this.#rows.has(run)) this.#rows.set(run, []);
    const rows = this.#rows.get(run)![part] ??= this.#read(run, part, mask);
    const { guard } = load.access;
    const bits = [
      `(${lanes.mask})${rows}[${run.indexOf(load)}]`,
      guard && writer.vector(guard, part),
    ];
    return `(${lanes.type(load.type)})(${bits.filter(Boolean).join(" & ")})`;
  }

  /** Guards come later, so this reads whatever lies within the planes, and nothing outside. */
  #read(run: Load[], part: number, mask: string | undefined): string {
    const { writer, writer: { lanes, scalar, scalar: { out, names } } } = this;
    const { access, access: { indices: [cell] } } = run[0];
    const { pointer, offset } = scalar.destination(access);
    const { start, end } = spanOfRun(run);
    const rows = names.fresh("rows");
    const [words, floats] = [lanes.type("u32"), `(ti_f32 *)${pointer}`];
    out.add(`${lanes.type("f32")} ${rows}[${LONGEST_RUN}];`);
    out.braced("", () => {
      const first = `(${lanes.mask})((${words})${writer.vector(cell, part)} + ${
        offset - start >>> 0
      }u)`;
      out.add(`const ${lanes.mask} first = ${first}${mask ? ` & ${mask}` : ""};`);
      const isInside = lanes.all(`(${words})first <= ${end - start - LONGEST_RUN}u`);
      out.braced(`if (__builtin_expect(${isInside}, 1))`, () => {
        out.add(
          `int32_t cells[${lanes.count}];`,
          `*(${lanes.looseType("i32")} *)cells = first;`,
          "TI_IN_MEMORY(cells);",
          `${runLoader(lanes)}(${floats}, ${start}, cells, ${rows});`,
        );
      });
      out.braced("else", () => {
        const gather = new VectorMemory(lanes, "f32").slowGather();
        run.forEach((_, k) => {
          const isInside = `(${words})first + ${k}u < ${end - start}u`;
          out.add(`${rows}[${k}] = ${gather}(${floats}, first, ${start + k}, ${isInside});`);
        });
      });
    });
    return rows;
  }
}

function spanOfRun(run: readonly Load[]): { start: number; end: number } {
  const spans = run.map(({ access }) => spanOf(access.plane));
  return {
    start: Math.min(...spans.map(({ start }) => start)),
    end: Math.max(...spans.map(({ end }) => end)),
  };
}
