// Runs a pack of programs as one kernel, on the back end that has been started.

import * as ti from "../../../mod.ts";
import { SNAP } from "../generator/code.ts";
import { columnsOf, isStruct, membersOf, scalarOf, shapeOf } from "../types.ts";

function dataType(type) {
  if (isStruct(type)) {
    const members = membersOf(type).map(([name, member]) => [name, dataType(member)]);
    return ti.types.struct(Object.fromEntries(members));
  }
  const [scalar, shape] = [ti[scalarOf(type)], shapeOf(type)];
  return shape.length ? ti.types[shape.length > 1 ? "matrix" : "vector"](...shape, scalar) : scalar;
}

/** A function that places fields in a new tree. */
function tree({ layout, shape, block }) {
  const axes = ti.axes(...shape.keys());
  const blocks = () => ti.root.dense(axes, shape.map((extent, k) => extent / block[k]));
  if (layout === "runs") {
    const outer = blocks();
    return (field) => outer.dense(axes, block).place(field);
  }
  const node = layout === "blocks"
    ? blocks().dense(axes, block)
    : layout === "rows"
    ? ti.root.dense(axes, shape)
    : shape.reduceRight((outer, extent, k) => outer.dense(ti.axes(k), extent), ti.root);
  return (field) => node.place(field);
}

/** Every field and device array, by name. */
function allocate(memories) {
  const [fields, trees] = [{}, {}];
  for (const memory of memories) {
    const { name, kind, shape, offset, layout, beside } = memory;
    const [type, options] = [dataType(memory.type), offset ? { name, offset } : { name }];
    if (kind === "device array") fields[name] = ti.ndarray(type, shape, options);
    else if (layout || beside) {
      if (layout) trees[name] = tree(memory);
      trees[beside ?? name](fields[name] = ti.field(type, undefined, options));
    } else if (kind !== "host array") fields[name] = ti.field(type, shape, options);
  }
  return fields;
}

/**
 * `pack` holds `{ program, inputs, values }`. `start` writes the inputs and calls the kernel, and
 * `finish` gives the outputs and frees the fields.
 */
export function prepare(pack) {
  const memories = pack.flatMap(({ program }) => program.memories);
  const inputs = new Map(pack.flatMap(({ inputs }) => [...inputs]));
  const fields = allocate(memories);
  const scope = { ti };
  const hostArrays = new Map();
  /** Each is `[name, type, value]`. */
  const passed = pack.flatMap(({ program, values }) =>
    program.parameters.map(({ name, type }) => [name, dataType(type), values[name]])
  );

  for (const { name, type, kind, shape, alias } of memories) {
    const isArray = kind.endsWith("array");
    const passing = isArray ? ti.types.ndarray(dataType(type), shape.length) : ti.template();
    if (kind === "host array") hostArrays.set(name, inputs.get(name).slice());
    const value = (shift) => {
      const data = hostArrays.get(name);
      return !data ? fields[name] : {
        data: data.subarray(shift * data.length / shape[0]),
        shape: [...shape.with(0, shape[0] - shift), ...shapeOf(type)],
      };
    };
    if (kind === "field") scope[name] = fields[name];
    else passed.push([name, passing, value(0)]);
    if (alias) passed.push([alias.name, passing, value(alias.shift)]);
  }

  const results = pack.map(({ program }) => program.result);
  const body = [SNAP, ...pack.map(({ program }) => program.kernel), `return [${results}];`];
  const source = `(${passed.map(([name]) => name)}) => {\n${body.join("\n")}\n}`;
  for (const [name, type] of source.matchAll(/\bT(\w+)/g)) scope[name] = dataType(type);
  const kernel = ti.kernel(
    passed.map(([, type]) => type),
    ti.types.vector(pack.length, ti.i32),
    new Function(...Object.keys(scope), `return ${source}`)(...Object.values(scope)),
    { name: "pack", scope },
  );
  const columns = memories.filter(({ name }) => fields[name]).flatMap(({ name, type }) =>
    columnsOf(type).map(([member]) =>
      member ? [`${name}.${member}`, fields[name].member(member)] : [name, fields[name]]
    )
  );

  let returned;
  return {
    columns: columns.map(([name]) => name),
    async start() {
      for (const [name, field] of columns) field.write(inputs.get(name));
      returned = await kernel(...passed.map(([, , value]) => value));
    },
    async finish() {
      const read = columns.map(async ([name, field]) => [name, (await field.read()).data]);
      const found = new Map([...await Promise.all(read), ...hostArrays]);
      results.forEach((name, k) => found.set(name, [returned[k]]));
      for (const field of Object.values(fields)) field.destroy();
      return found;
    },
  };
}

export async function launch(pack) {
  const { start, finish } = prepare(pack);
  await start();
  return await finish();
}
