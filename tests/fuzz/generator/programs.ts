// Whole programs: a few parallel loops, with serial statements between them.

import { both, braced, call, joined, lines, pair } from "./code.ts";
import { Draft, loopShape } from "./draft.ts";
import { expression } from "./expressions.ts";
import { Grown } from "./genes.ts";
import { gridIdiom } from "./grids.ts";
import { idiom } from "./idioms.ts";
import { anyElement, assigned } from "./places.ts";
import { rowIdiom } from "./rows.ts";
import { declaration, inner, observation, statement } from "./statements.ts";

/** C compilers take most of the time, so most programs are large in one way only. */
const STYLES = [
  // Arithmetic, and stencils.
  { weight: 4, loops: [1, 1], statements: [1, 1], locals: [0, 1], depth: 2, nesting: 0 },
  // Control flow.
  { weight: 4, loops: [1, 1], statements: [1, 2], locals: [0, 1], depth: 1, nesting: 2 },
  // Small loops in a row, which is what fusion looks for.
  { weight: 3, loops: [2, 3], statements: [1, 1], locals: [0, 0], depth: 1, nesting: 0 },
  // Products of matrices, and searches.
  {
    weight: 2.5,
    loops: [1, 1],
    statements: [0, 1],
    locals: [0, 0],
    depth: 1,
    nesting: 0,
    idioms: (g, cx) => g.list(1, 2, (g) => idiom(g, cx)),
  },
  // What the loop transformations look for. More statements would stop most of them.
  {
    weight: 9,
    loops: [1, 1],
    statements: [0, 0],
    locals: [0, 0],
    depth: 1,
    nesting: 0,
    shape: loopShape,
    idioms: (g, cx) =>
      g.list(1, g.chance(0.2) ? 2 : 1, (g) => {
        const isGrid = g.chance(cx.loop.counters.length > 1 ? 0.8 : 0.3);
        return (isGrid ? gridIdiom : rowIdiom)(g, cx);
      }),
  },
  { weight: 0.7, loops: [1, 4], statements: [1, 3], locals: [0, 2], depth: 2, nesting: 2 },
];

/** `isTame` programs suit a GPU, and those without `hasHostArrays` suit exported C. */
export function programs({ isTame = false, hasHostArrays = true } = {}) {
  return new Grown((g) => program(g, new Draft(g.part("draft"), { isTame, hasHostArrays })));
}

function program(g, draft) {
  const cx = { draft, locals: [], counters: [], jumps: [], isTop: true };
  const style = g.oneOf(...STYLES.map((style) => [style.weight, () => style]));
  if (style.shape) draft.shape = style.shape(g.part("shape"));
  Object.assign(cx, { depth: 1, nesting: 1, calls: 1 });
  const body = g.list(...style.loops, (g) => {
    g = g.part("step");
    const serial = (g) => g.list(1, 2, (g) => statement(g, cx));
    const before = g.part("serial");
    return lines(before.chance(0.2) ? serial(before) : [], parallelLoop(g, cx, style));
  });
  const result = both`const r0 = ${expression(g, { ...cx, depth: 0 }, "i32")};`;
  const endings = cx.locals.map((local) => finalValue(g.part("ending"), cx, local));
  const { ti, js } = lines(draft.helpers, body, result, endings);
  const { isTame, memories, parameters } = draft;
  return { isTame, memories, parameters, kernel: ti, oracle: js };
}

function finalValue(g, cx, { name, type }) {
  const place = anyElement(g, cx, cx.draft.create(g, { type, rank: 0 }));
  return both`${pair(`${place.ti} = ${name}`, assigned(place, name))};`;
}

/** What a loop runs over, and its number of axes. */
function domain(g, cx) {
  g = g.part("domain");
  const { shape, memories } = cx.draft;
  const box = (bounds) => {
    const axes = shape.map((extent) => both`[${joined(bounds(extent))}]`);
    return [call("ti.ndrange", "ndrange", ...axes), shape.length];
  };
  const few = () => both`(${expression(g, { ...cx, depth: 0 }, "i32")} & 3)`;
  const over = ({ name, shape }) => [name, shape.length];
  const hasAxes = (memory) => memory.shape.length > 0;
  const isUsual = (memory) => memory.shape === shape;
  return g.oneOf(
    [6, () => box((extent) => [0, extent])],
    [4, () => over(cx.draft.memory(g, isUsual, { rank: shape.length }))],
    [memories.some(hasAxes), () => over(g.pick(memories.filter(hasAxes)))],
    [1.5, () => box((extent) => [1, extent - 1])],
    [1, () => box((extent) => [-g.below(3), extent + g.below(3)])],
    [1.5, () => box((extent) => [g.chance(0.5) ? few() : 0, both`${extent} - ${few()}`])],
  );
}

function parallelLoop(g, top, { statements, locals, depth, nesting, idioms = () => [] }) {
  const [items, rank] = domain(g, top);
  const counters = Array.from({ length: rank }, () => top.draft.name("n"));
  const loop = { counters, roles: new Map(), totals: [] };
  const cx = inner(top, { loop, jumps: ["continue"], depth, nesting });
  cx.locals = top.locals.map((local) => ({ ...local, isMutable: false }));
  cx.counters.push(...counters);

  const declarations = g.list(...locals, (g) => declaration(g, cx));
  declarations.push(...idioms(g, cx));
  if (nesting > 0 && g.chance(0.8)) {
    cx.trace = top.draft.name("v");
    cx.locals.push({ name: cx.trace, type: "i32" });
    declarations.push(`let ${cx.trace} = 0;`);
  }
  const body = g.list(...statements, (g) => statement(g, cx));
  const observations = cx.locals.slice(top.locals.length).map((local) => observation(g, cx, local));
  top.locals.push(...loop.totals);
  const index = rank === 1 ? counters[0] : `[${counters.join(", ")}]`;
  return lines(
    loop.totals.map((total) => total.declaration),
    braced(both`for (const ${index} of ${items})`, declarations, body, observations),
  );
}
