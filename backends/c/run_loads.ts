import { type Uniformity, VARYING } from "../../ir/analysis/uniformity.ts";
import { aliasClass, type Plane, type Size, spanOf } from "../../ir/layout.ts";
import type { Block, Load } from "../../ir/nodes.ts";
import { writesIn } from "../../ir/walk.ts";
import { both } from "./masks.ts";
import { LONGEST_RUN, runLoader, runsOf } from "./runs.ts";
import { VectorMemory } from "./vector_memory.ts";
import type { VectorWriter } from "./vector_writer.ts";

/** The loads of a block that would be gathers, and can be read as runs. */
export function runsIn(block: Block, strideOf: Uniformity): Load[][] {
  const gathers = block.filter((s): s is Load =>
    s.op === "load" && !s.access.isVolatile && hasKnownSpan(s.access.plane) &&
    ![0, 1].includes(strideOf(s.access.indices[0]) as number)
  );
  if (gathers.length < 2) return [];
  const written = writesIn(block);
  const steady = gathers.filter(({ access }) => !written.has(aliasClass(access.plane)));
  return [...Map.groupBy(steady, ({ access }) => access.indices[0]).values()]
    .flatMap((loads) => runsOf(loads)).filter((run) => run.length > 1);
}

/** Writes the runs of one block. Each is read at its first load, and masked load by load. */
export class RunLoads {
  readonly #runs: Map<Load, Load[]>;
  /** The array of vectors that holds each run, for each part. */
  readonly #rows = new Map<Load[], string[]>();

  constructor(readonly writer: VectorWriter, block: Block) {
    const runs = writer.lanes.family === "v" ? runsIn(block, writer.strideOf) : [];
    this.#runs = new Map(runs.flatMap((run) => run.map((load) => [load, run])));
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
    const row = `(${lanes.mask})${rows}[${run.indexOf(load)}]`;
    const bits = both(row, guard && writer.vector(guard, part));
    return `(${lanes.type(load.type)})(${bits})`;
  }

  /** Guards come later, so this reads whatever lies within the planes, and nothing outside. */
  #read(run: Load[], part: number, mask: string | undefined): string {
    const { writer, writer: { lanes, scalar, scalar: { out, names } } } = this;
    const { access, access: { indices: [cell] } } = run[0];
    const { pointer, offset } = scalar.destination(access);
    const { start, length } = spanOfRun(run);
    const rows = names.fresh("rows");
    const [words, floats] = [lanes.type("u32"), `(ti_f32 *)${pointer}`];
    out.add(`${lanes.type("f32")} ${rows}[${LONGEST_RUN}];`);
    out.braced("", () => {
      const shift = offset - start >>> 0;
      const first = `(${lanes.mask})((${words})${writer.vector(cell, part)} + ${shift}u)`;
      out.add(
        `const ${lanes.mask} first = ${first}${mask ? ` & ${mask}` : ""};`,
        `const int32_t length = ${length};`,
      );
      const step = writer.strideOf(cell);
      // Rows that lie evenly apart are found by scalar arithmetic, which is otherwise idle.
      const isEven = !mask && step !== VARYING && step > 0 && step < 2 ** 24;
      const lowest = `(uint32_t)${scalar.value(cell)} + ${shift}u + ${
        part * Number(step)
      }u * ${lanes.count}`;
      const isInside = isEven
        ? `(int64_t)(${lowest}) + ${step} * (${lanes.count} - 1) <= length - ${LONGEST_RUN}`
        : lanes.all(`(first >= 0) & (first <= length - ${LONGEST_RUN})`);
      const findCells = isEven
        ? ["TI_UNROLL", `${lanes.each} cells[l] = (int32_t)(${lowest}) + ${step} * l;`]
        : [`*(${lanes.looseType("i32")} *)cells = first;`, "TI_IN_MEMORY(cells);"];
      out.braced(`if (__builtin_expect(${isInside}, 1))`, () => {
        out.add(
          `int32_t cells[${lanes.count}];`,
          ...findCells,
          `${runLoader(lanes)}(${floats}, ${start}, cells, ${rows});`,
        );
      });
      out.braced("else", () => {
        const gather = new VectorMemory(lanes, "f32").slowGather();
        run.forEach((_, k) => {
          const isInside = `(${words})first + ${k}u < (uint32_t)length`;
          out.add(`${rows}[${k}] = ${gather}(${floats}, first, ${start + k}, ${isInside});`);
        });
      });
    });
    return rows;
  }
}

/** True for a field, and for an array that is row-major from the start of its buffer. */
function hasKnownSpan({ buffer, offsets: [start], axes: [first] }: Plane): boolean {
  if (buffer.role !== "array") return buffer.role === "field";
  return !buffer.overlaps && start === 0 && Array.isArray(first?.digits[0].stride);
}

/** The elements that a run may read. `length` is C. */
function spanOfRun(run: readonly Load[]): { start: number; length: string } {
  const { buffer, axes } = run[0].access.plane;
  if (buffer.role === "array") {
    const [{ extent, stride }] = axes[0].digits;
    return { start: 0, length: `(int32_t)(${inC([extent, stride])})` };
  }
  const spans = run.map(({ access }) => spanOf(access.plane));
  const start = Math.min(...spans.map(({ start }) => start));
  return { start, length: String(Math.max(...spans.map(({ end }) => end)) - start) };
}

function inC(size: Size): string {
  if (typeof size === "number") return `${size}u`;
  return "op" in size ? `(uint32_t)slots[${size.slot}].i32` : ["1u", ...size.map(inC)].join(" * ");
}
