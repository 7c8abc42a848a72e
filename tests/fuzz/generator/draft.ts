// What a program has so far beside its statements: memories, parameters and helpers.

import { isFloat, isStruct, scalarOf, SCALARS, tensor } from "../types.ts";

const MOST_MEMORIES = 6;

export function anyScalar(g) {
  return g.chance(0.35) ? g.pick(SCALARS) : g.pick(["i32", "f32"]);
}

export function anyScalarThat(g, accepts) {
  return g.pick(g.chance(0.5) ? SCALARS.filter(accepts) : SCALARS.slice(0, 2).filter(accepts));
}

export function anyType(g) {
  g = g.part("type");
  const item = () => g.pick(["i32", "f32", "f32", "f32", "u32", "f64", "i16", "u8"]);
  const vector = () => tensor(item(), 2 + g.below(3));
  const member = () => g.chance(0.3) ? vector() : anyScalar(g);
  return g.oneOf(
    [24, () => anyScalar(g)],
    [3, vector],
    [1, () => tensor(item(), ...g.pick([[2, 2], [2, 2], [2, 3], [3, 3]]))],
    [1.5, () => Array.from({ length: 2 + g.below(2) }, member).join("_")],
  );
}

/** Mostly no multiple of a vector's width. The long ones are worth a second thread. */
function anyShape(g) {
  const near = (...sizes) => sizes.map((size) => 1 + (size >> 1) + g.below(size));
  return g.oneOf(
    [5, () => [33 + g.below(70)]],
    [1, () => [1 + g.below(32)]],
    [1, () => [32 * (1 + g.below(3))]],
    [4, () => near(6, 20)],
    [1, () => near(14, 4)],
    [2, () => near(3, 4, 9)],
    [1.2, () => near(3000)],
    [0.8, () => near(40, 70)],
    [0.4, () => near(10, 10, 24)],
  );
}

/** Shapes for the passes on loops: a few long rows, many rows, or enough for a band of tiles. */
export function loopShape(g) {
  return g.oneOf(
    [3, () => [33 + g.below(70)]],
    [3, () => [1 + g.below(12)]],
    [1, () => [4 + g.below(16), 16 + g.below(40)]],
    [3, () => [24 + g.below(20), 9 + g.below(30)]],
    [0.3, () => [2 + g.below(2), 24 + g.below(4), 16 + g.below(4)]],
  );
}

export class Draft {
  memories = [];
  parameters = [];
  helpers = [];
  #names = 0;

  /** `shape` is that of most memories and loops, so that neighbouring loops have much in common. */
  constructor(g, { isTame, hasHostArrays }) {
    this.shape = anyShape(g);
    this.isTame = isTame || g.chance(0.2);
    this.hasHostArrays = hasHostArrays;
  }

  name(letter) {
    return letter + ++this.#names;
  }

  parameter(g, type) {
    const known = this.parameters.filter((parameter) => parameter.type === type);
    if (known.length > 0 && !g.chance(0.3)) return g.pick(known).name;
    this.parameters.push({ name: this.name("p"), type, seed: g.below(1000) });
    return this.parameters.at(-1).name;
  }

  /** A memory that `accepts` takes, or else a new one like `wanted`. */
  memory(g, accepts, wanted) {
    g = g.part("memory");
    const known = this.memories.filter(accepts);
    const index = g.below(MOST_MEMORIES);
    const isNew = g.chance(0.2) && this.memories.length < MOST_MEMORIES;
    return known.length > 0 && !isNew ? known[index % known.length] : this.create(g, wanted);
  }

  create(g, { type, shape, rank = shape?.length, layout, ...marks }) {
    g = g.part("new memory");
    type ??= anyType(g);
    rank ??= g.pick([...Array(5).fill(this.shape.length), 0, 1, 1, 2]);
    const isOdd = g.chance(0.15) || rank !== this.shape.length;
    shape ??= isOdd
      ? Array.from({ length: rank }, () => 1 + g.below(rank === 1 ? 50 : 9))
      : this.shape;
    const memory = { name: this.name("x"), type, shape, kind: "field", seed: g.below(1000) };
    const mayBeArray = rank > 0 && !isStruct(type);
    g.oneOf(
      [6, () => {}],
      [1.5, () => memory.kind = "template"],
      [mayBeArray && this.hasHostArrays && 1.5, () => memory.kind = "host array"],
      [mayBeArray && 0.7, () => memory.kind = "device array"],
    );
    if (memory.kind !== "field" && g.chance(0.5)) {
      const mayShift = memory.kind === "host array" && rank === 1;
      memory.alias = { name: this.name("y"), shift: mayShift ? g.below(Math.min(shape[0], 5)) : 0 };
    }
    if (!memory.kind.endsWith("array") && rank > 0) this.#layOut(g, memory, layout);
    if (!isStruct(type) && isFloat(scalarOf(type))) Object.assign(memory, marks);
    this.memories.push(memory);
    return memory;
  }

  /** `usual` is the layout that it most likely gets. */
  #layOut(g, memory, usual) {
    const { shape } = memory;
    const host = this.memories.find((other) => other.layout && other.shape.length === shape.length);
    const inBlocks = (layout) => {
      const block = shape.map(() => g.pick([4, 2, 3, 8]));
      const whole = shape.map((extent, k) => Math.ceil(extent / block[k]) * block[k]);
      Object.assign(memory, { layout, block, shape: whole });
    };
    g.oneOf(
      [7, () => usual && (memory.layout = usual)],
      [1, () => memory.layout = "rows"],
      [shape.length > 1, () => memory.layout = "columns"],
      [1, () => inBlocks("blocks")],
      [0.5, () => inBlocks("runs")],
      [host && 5, () => Object.assign(memory, { beside: host.name, shape: host.shape })],
    );
    if (g.chance(0.15)) memory.offset = shape.map(() => g.pick([-1, 1, -3, 2, -8]));
  }
}
