// Numbers, vectors and structs in plain JavaScript. Arithmetic is in doubles, and only a store
// converts, as a store to a typed array does.

import { ARRAYS, isBig, isFloat, isInteger, limitsOf, SCALARS } from "../../types.ts";

/** The program does something that the oracle has no answer for, so another must be drawn. */
export class Undecidable extends Error {}

/** An expected float, and how far from it a result may lie. */
export class Near {
  constructor(readonly value, readonly slack) {}
}

export class Vector {
  constructor(items) {
    Object.assign(this, [...items]).length = items.length;
  }

  [Symbol.iterator]() {
    return Array.prototype.values.call(this);
  }

  toString() {
    return [...this].join();
  }

  zip(other, combine) {
    return new Vector([...this].map((item, k) => combine(item, other[k] ?? other)));
  }

  sum() {
    return [...this].reduce((a, b) => a + b);
  }

  dot(other) {
    return this.mul(other).sum();
  }

  normSqr() {
    return this.dot(this);
  }

  norm() {
    return Math.sqrt(this.normSqr());
  }
}

const ITEMWISE = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  min: Math.min,
  max: Math.max,
};

for (const [name, combine] of Object.entries(ITEMWISE)) {
  Vector.prototype[name] = function (other) {
    return this.zip(other, combine);
  };
}

["x", "y", "z"].forEach((name, k) =>
  Object.defineProperty(Vector.prototype, name, {
    get() {
      return this[k];
    },
    set(value) {
      this[k] = value;
    },
  })
);

/** 64-bit integers are plain numbers too, since a kernel mixes them with others. */
function converter(name) {
  if (name === "bool") return Boolean;
  const cell = new ARRAYS[name](1);
  return (value) => {
    cell[0] = isBig(name) ? BigInt(Math.trunc(value || 0)) : value;
    return Number(cell[0]);
  };
}

/** `store` gives what a cell holds after a store, and `expect` what the host should then read. */
function scalarType(name, { mayWrap, isDouble }) {
  const store = converter(name);
  const [low, high] = isInteger(name) ? limitsOf(name).map(Number) : [-Infinity, Infinity];
  const tolerance = name === "f16" ? 2 ** -9 : name === "f64" && isDouble ? 1e-12 : 1e-5;
  return Object.assign((value) => store(value), {
    zero: store(0),
    store(value) {
      const fits = !(Math.trunc(value) < low || Math.trunc(value) > high);
      if (!fits && !mayWrap) {
        throw new Undecidable("The number may stop at the limit, and not wrap.");
      }
      return store(value);
    },
    expect: (value) =>
      isFloat(name) ? new Near(value, tolerance * Math.max(1, Math.abs(value))) : value,
  });
}

/** A cell is an ordinary object, shared by all who read it. A store puts a new one in its place. */
function compoundType(members, create) {
  const entries = Object.entries(members);
  const each = (value, use) => entries.map(([key, type]) => [key, use(type, value[key] ?? value)]);
  const set = (cell, key, value) =>
    Reflect.set(cell, key, (members[key] ?? members[0]).store(value));
  const blank = () => new Proxy(create(), { set });
  const store = (value) => Object.assign(blank(), Object.fromEntries(each(value, (_, v) => v)));
  const expect = (value) => Object.fromEntries(each(value, (type, item) => type.expect(item)));
  return { zero: 0, store, expect };
}

function vectorType(length, scalar) {
  const members = Array(length).fill(scalar);
  const make = (...items) => new Vector(members.map((_, k) => scalar(items[k] ?? items[0])));
  return Object.assign(make, compoundType(members, () => new Vector(members.map(() => 0))));
}

/** Floats that have a gradient stay in doubles, so that finite differences are accurate. */
export function plainTypes(program) {
  const scalars = Object.fromEntries(SCALARS.map((name) => [name, scalarType(name, program)]));
  if (program.hasGradients) scalars.f32 = scalarType("f64", program);
  return {
    ...scalars,
    vec2: vectorType(2, scalars.f32),
    vec3: vectorType(3, scalars.f32),
    ivec2: vectorType(2, scalars.i32),
    types: {
      vector: vectorType,
      struct: (members) => compoundType(members, () => ({})),
      ndarray: () => undefined,
    },
  };
}
