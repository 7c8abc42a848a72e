/** Writes the updates that a vector of iterations makes to regions, around one computed cell. */

import type { Atomic, Value } from "../../ir/nodes.ts";
import type { Mask } from "./masks.ts";
import { regionOf } from "./regions.ts";
import { LONGEST_RUN, runAdder, runsOf } from "./runs.ts";
import { combination } from "./scalar_expressions.ts";
import { VectorAccess } from "./vector_access.ts";
import { vectorExpression } from "./vector_expressions.ts";
import type { VectorWriter } from "./vector_writer.ts";

/** `mask` holds the active lanes of vector `part`, unless all are. */
export function writeRegionUpdates(
  writer: VectorWriter,
  updates: readonly Atomic[],
  part: number,
  mask: Mask,
): void {
  const { out } = writer.scalar;
  const step = writer.strideOf(updates[0].access.indices[0]);
  const accessOf = (s: Atomic): VectorAccess => new VectorAccess(writer, s.access, part, mask);
  if (step === 0 || step === 1) {
    const update = step === 0 ? updateCell : updateRow;
    out.braced("if (!contended)", () => updates.forEach((s) => update(s, accessOf(s))));
  } else updateScattered(writer, updates, part, mask);
  out.braced("else", () => updates.forEach((s) => out.add(`${accessOf(s).atomic(s)};`)));
}

/** Writes an `if` that needs no true atomics, and that holds when every lane is in range. */
function updateScattered(
  writer: VectorWriter,
  updates: readonly Atomic[],
  part: number,
  mask: Mask,
): void {
  const { scalar, lanes, scalar: { out } } = writer;
  const [cell] = updates[0].access.indices;
  const active = mask ?? lanes.splat("bool", "1");
  const runs = lanes.family === "v"
    ? runsOf(updates).filter((run) => isWorthATranspose(writer, run))
    : [];
  const singles = updates.filter((s) => !runs.some((run) => run.includes(s)));
  const needs = [...new Set(updates.flatMap(({ access }) => access.guard ?? []))].map((guard) =>
    writer.vector(guard, part)
  );
  // A short run is padded, and what lies after it must be in the region too.
  const room = runs.map(([{ access }]) => {
    const { start, end } = regionOf(scalar.regions, access.plane)!;
    return end - start - LONGEST_RUN - scalar.destination(access).offset;
  });
  if (runs.length > 0) needs.push(`(${writer.vector(cell, part)} <= ${Math.min(...room)})`);
  const tests = [
    "!contended",
    ...needs.length > 0 ? [`!${lanes.bits(`${active} & ~(${needs.join(" & ")})`)}`] : [],
    ...mask ? [lanes.bits(mask)] : [],
  ];

  out.braced(`if (__builtin_expect(${tests.join(" && ")}, 1))`, () => {
    const cells = writer.spilled(cell, part);
    if (runs.length > 0) addRuns(writer, runs, cells, part, mask);
    if (singles.length === 0) return;
    const operand = (value: Value): string =>
      writer.strideOf(value) === 0 ? scalar.value(value) : `${writer.spilled(value, part)}[l]`;
    const values = singles.map(({ value }) => operand(value));
    if (!mask && singles.length <= 2) out.add("TI_UNROLL");
    const head = mask
      ? `for (unsigned left = ${lanes.bits(mask)}; left; left &= left - 1)`
      : lanes.each;
    out.braced(head, () => {
      if (mask) out.add("const int l = __builtin_ctz(left);");
      out.add(`const ptrdiff_t cell = ${cells}[l];`);
      singles.forEach(({ access, operator, type }, k) => {
        const { pointer, offset } = scalar.destination(access);
        const target = `${pointer}[cell + ${offset}]`;
        out.add(`${target} = ${combination(lanes.helpers, operator, type, target, values[k])};`);
      });
    });
  });
}

/** The padding rewrites an element with itself, which is harmless only if it is the region's. */
function isWorthATranspose({ scalar }: VectorWriter, run: readonly Atomic[]): boolean {
  const region = regionOf(scalar.regions, run[0].access.plane)!;
  return run.length > 1 && region.operator === "add" && run[0].type === "f32" &&
    region.cells === region.end - region.start &&
    run.every(({ access }) => regionOf(scalar.regions, access.plane) === region);
}

function addRuns(
  writer: VectorWriter,
  runs: Atomic[][],
  cells: string,
  part: number,
  mask: Mask,
): void {
  const { scalar, lanes, scalar: { out } } = writer;
  const nothing = lanes.splat("f32", "-0.0f");
  // A lane that is off adds nothing, to the cell of one that is on.
  if (mask) {
    out.add(
      `const int32_t spare = ${cells}[__builtin_ctz(${lanes.bits(mask)})];`,
      `${lanes.each} if (!${mask}[l]) ${cells}[l] = spare;`,
    );
  }
  for (const run of runs) {
    const rows = Array.from({ length: LONGEST_RUN }, (_, k) => {
      if (k >= run.length) return nothing;
      const value = writer.vector(run[k].value, part);
      return mask ? lanes.select("f32", mask, value, nothing) : value;
    });
    const { pointer, offset } = scalar.destination(run[0].access);
    out.braced("", () => {
      out.add(`${lanes.type("f32")} rows[] = {${rows.join(", ")}};`);
      out.add(
        `${runAdder(lanes, run[0].access.plane.type)}(${pointer}, ${offset}, ${cells}, rows);`,
      );
    });
  }
}

/** The lanes' cells lie side by side, so no two are the same. */
function updateRow(s: Atomic, row: VectorAccess): void {
  const { writer, part } = row;
  const value = writer.vector(s.value, part);
  if (s.type !== s.access.plane.type) return writer.scalar.out.add(`${row.wideningAdd(value)};`);
  const sum = vectorExpression(writer.lanes, { ...s, operands: [s, s] }, [row.load(), value]);
  writer.scalar.out.add(`${row.store(sum)};`);
}

/** The lanes share one cell, so they are combined in pairs first. */
function updateCell(s: Atomic, { writer, part, active }: VectorAccess): void {
  const { lanes, scalar, scalar: { out } } = writer;
  const { access, operator, type } = s;
  const combined = (a: string, b: string): string =>
    combination(lanes.helpers, operator, type, a, b);
  /** Lane `l`, with those that lie a multiple of `gap` after it. */
  const pairs = (gap: number, l: number): string => {
    const lane = `all[${l} % ${lanes.count}]`;
    if (gap >= 8) return lane;
    const pair = combined(pairs(2 * gap, l), pairs(2 * gap, l + gap));
    return `(${lanes.count} > ${gap} ? ${pair} : ${lane})`;
  };
  const [nothing, value] = [lanes.identity(operator, type), writer.vector(s.value, part)];
  out.braced(active && `if (${lanes.bits(active)})`, () => {
    const cell = scalar.element(access);
    const all = active ? lanes.select(type, active, value, nothing) : value;
    out.add(`const ${lanes.type(type)} all = ${all};`, `${cell} = ${combined(cell, pairs(1, 0))};`);
  });
}
