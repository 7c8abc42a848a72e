/** Writes the statements with which a worker runs iterations `begin` to `end` of a parallel loop. */

import type { Parallel, Vectorised } from "../../ir/nodes.ts";
import { accessesIn } from "../../ir/walk.ts";
import { Lanes } from "./lanes.ts";
import { type KernelContext, ScalarWriter } from "./scalar_writer.ts";
import { VectorWriter } from "./vector_writer.ts";

export function writeScalarLoop(context: KernelContext, loop: Parallel): void {
  const writer = new ScalarWriter(context, [{ ...loop, vectorised: undefined }], loop.privates);
  writer.preamble();
  writer.block(loop.prologue);
  writeRows(writer, loop, (index) => {
    writer.out.braced(`for (; ${index} < last; ${index}++)`, () => writer.block(loop.body));
  });
  writer.block(loop.epilogue);
}

export function writeVectorLoop(context: KernelContext, loop: Parallel, form: Vectorised): void {
  const lanes = new Lanes(
    context.helpers,
    form.laneBits === 64 ? "w" : form.mostLanes > 8 ? "x" : "v",
  );
  const writer = new VectorWriter(context, { ...loop, body: [] }, lanes);
  writer.preamble();
  writer.block([...loop.prologue, ...form.setup]);
  writeRows(writer, loop, () => {
    writer.define(form.end, "last");
    writer.block(form.body);
  });
  if (accessesIn(form.body).some(({ access }) => access.isStreaming)) {
    writer.out.add("TI_END_STREAMING;");
  }
  writer.block([...form.finish, ...loop.epilogue]);
}

/** Cuts the iterations into pieces of one row each, in which `index` runs up to `last`. */
function writeRows(writer: ScalarWriter, loop: Parallel, writeRow: (index: string) => void): void {
  const { out } = writer;
  const extents = loop.extents.map((extent) => writer.value(extent));
  const inner = loop.counters.length - 1;
  const index = writer.value(loop.counters[inner]);
  if (inner === 0) {
    out.add(`int32_t ${index} = begin;`, "const int32_t last = end;");
    return writeRow(index);
  }
  out.braced("while (begin < end)", () => {
    const length = extents[inner];
    const fits = `end - begin < ${length} - ${index}`;
    out.add(
      `int32_t row = begin / ${length}, ${index} = begin % ${length};`,
      `const int32_t last = ${fits} ? ${index} + (end - begin) : ${length};`,
      `begin += last - ${index};`,
    );
    for (let axis = inner - 1; axis >= 0; axis--) {
      if (writer.used.has(loop.counters[axis])) {
        writer.define(loop.counters[axis], axis > 0 ? `row % ${extents[axis]}` : "row");
      }
      out.add(axis > 0 ? `row /= ${extents[axis]};` : "(void)row;");
    }
    writeRow(index);
  });
}
