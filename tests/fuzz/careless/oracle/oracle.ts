// Runs a careless program as plain JavaScript, with a `ti` that uses nothing of the compiler.

import { runScript } from "../script.ts";
import { plainGradients } from "./differences.ts";
import { Field, indicesOf, yielded } from "./fields.ts";
import { Node, SPARSE } from "./layouts.ts";
import { Near, plainTypes, Undecidable } from "./values.ts";

const ATOMICS = {
  Add: (a, b) => a + b,
  Sub: (a, b) => a - b,
  Min: Math.min,
  Max: Math.max,
  And: (a, b) => a & b,
  Or: (a, b) => a | b,
  Xor: (a, b) => a ^ b,
};

/** JavaScript cannot pass a place, so an atomic gets a getter and a setter, and its last index. */
function withPlaces(source) {
  return source.replace(/ti\.atomic(\w+)\(([^,]+?)(?:\[([^,]+)\])?,/g, (_, name, base, index) => {
    const place = index ? `${base}[at]` : base;
    return `ti.atomic("${name}", (at) => ${place}, (at, to) => ${place} = to, ${index},`;
  });
}

function atomic(name, get, set, at, operand) {
  const old = get(at);
  if (["And", "Or", "Xor"].includes(name) && Math.abs(old) > Number.MAX_SAFE_INTEGER) {
    throw new Undecidable("A double has lost the low bits of this cell.");
  }
  set(at, ATOMICS[name](old, operand));
  return old;
}

/**
 * What the program should return. `Math.random()` replays `draws[launch][iteration]`, which lists
 * the numbers for one iteration of a kernel's first loop.
 */
export function runOracle(program, draws) {
  const fields = [];
  let [launch, depth, stream] = [-1, 0, undefined];

  function* walk(indices) {
    const isOutermost = depth++ === 0;
    try {
      for (const index of indices) {
        if (isOutermost) stream = draws[launch]?.[index[0]]?.values();
        yield yielded(index);
      }
    } finally {
      depth--;
    }
  }

  const ti = {
    ...plainTypes(program),
    ...plainGradients(fields),
    ...SPARSE,
    root: new Node(walk),
    atomic,
    template: () => undefined,
    range: (...ends) => ti.ndrange(ends.length > 1 ? ends : ends[0]),
    ndrange(...axes) {
      const ends = axes.map((axis) => axis.length ? axis : [0, axis]);
      const counted = indicesOf(ends.map(([from, to]) => Math.max(0, to - from)));
      return walk(counted.map((index) => index.map((i, k) => i + ends[k][0])));
    },
    field(type, shape) {
      fields.push(new Field(type, walk));
      if (shape !== undefined) fields.at(-1).allocate([shape].flat());
      return fields.at(-1).view();
    },
    kernel(...parts) {
      const [types = [], result] = parts.slice(
        0,
        parts.findLastIndex((p) => p instanceof Function),
      );
      const body = parts.findLast((part) => part instanceof Function);
      return (...values) => {
        launch++;
        const returned = body(...values.map((value, k) => types[k]?.store(value) ?? value));
        return result?.expect(result.store(returned));
      };
    },
  };
  const random = () => stream.next().value;
  return runScript(
    withPlaces(program.source),
    ti,
    Object.create(Math, { random: { value: random } }),
  );
}

/** Describes the first value that differs, if there is one. */
export function difference(got, wanted, path = "") {
  if (wanted instanceof Near) {
    const isNear = Math.abs(got - wanted.value) <= wanted.slack && Number.isFinite(wanted.value);
    return isNear || Object.is(got, wanted.value) ? undefined : mismatch(path, got, wanted.value);
  }
  if (typeof wanted !== "object") {
    return Number(got) === Number(wanted) ? undefined : mismatch(path, got, wanted);
  }
  for (const [key, item] of Object.entries(wanted)) {
    const found = difference(got?.[key], item, path ? `${path}[${key}]` : key);
    if (found) return found;
  }
}

const mismatch = (path, got, wanted) => `${path} is ${got}, but plain JavaScript gives ${wanted}`;
