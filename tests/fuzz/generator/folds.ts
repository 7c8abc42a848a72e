// Reductions and scatters: updates whose order does not matter. Floats are added only on the grid,
// into what is marked `isSum`, so that every order gives the same sum.

import { isFloat, isInteger, isScalar, isStruct, scalarOf, tensor } from "../types.ts";
import { both, itemwise, lines, pair, snapped } from "./code.ts";
import { anyScalarThat } from "./draft.ts";
import { expression, literal } from "./expressions.ts";
import { anyElement, assigned, localPlace, scalarPartOf } from "./places.ts";

const ATOMICS = {
  "+": "Add",
  "-": "Sub",
  min: "Min",
  max: "Max",
  "&": "And",
  "|": "Or",
  "^": "Xor",
};

/** Each role lists operators that commute with each other. */
function rolesFor(scalar, isSum) {
  if (scalar === "bool") return ["|", "&"];
  if (isInteger(scalar)) return ["+", "+", "+", "+ -", "min", "max", "&", "|", "^"];
  return isSum ? ["+", "+", "+ -"] : ["min", "max"];
}

function update(g, cx, place, role, given?) {
  const operator = g.pick(role.split(" "));
  const plain = given ?? expression(g, cx, place.type);
  const value = place.isSum ? snapped(place.type, plain) : plain;
  const { ti } = place;
  const isLocal = !place.indices;
  const isSymbol = operator.length === 1 && scalarOf(place.type) !== "bool";
  const spelled = g.oneOf(
    [isSymbol && 3, () => both`${ti} ${operator}= ${value}`],
    [1, () => both`ti.atomic${ATOMICS[operator]}(${ti}, ${value})`],
    [isLocal && operator === "+", () => both`${ti} = ${ti} + ${value}`],
    [isLocal && !isSymbol && 2, () => both`${ti} = Math.${operator}(${ti}, ${value})`],
  );
  return both`${pair(spelled, assigned(place, value, itemwise(place.type, operator)))};`;
}

function anyTarget(g) {
  const scalar = g.chance(0.03) ? "bool" : anyScalarThat(g, (type) => type !== "bool");
  return { scalar, isSum: isFloat(scalar) && scalar !== "f16" && !g.chance(0.25) || undefined };
}

/** One to three updates of a memory. */
export function scatter(g, cx) {
  const { roles } = cx.loop;
  const { scalar, isSum } = anyTarget(g);
  const type = g.chance(0.15) && /32/.test(scalar) ? tensor(scalar, 2 + g.below(2)) : scalar;
  const accepts = (memory) =>
    !isStruct(memory.type) && !memory.isApproximate &&
    (!roles.has(memory) ||
      rolesFor(scalarOf(memory.type), memory.isSum).includes(roles.get(memory)));
  const memory = cx.draft.memory(g, accepts, { type, isSum });
  const role = g.pick(rolesFor(scalarOf(memory.type), memory.isSum));
  if (!roles.has(memory)) roles.set(memory, role);
  const once = (g) => {
    g = g.part("update");
    const element = anyElement(g, cx, memory);
    const place = isScalar(memory.type) || g.chance(0.6) ? element : scalarPartOf(g, cx, element);
    return update(g, { ...cx, depth: 1 }, place, roles.get(memory));
  };
  return lines(once(g), g.list(0, 2, once));
}

/** An update of a local that is declared just before the loop. */
export function reduction(g, cx) {
  const { totals } = cx.loop;
  if (totals.length === 0 || g.chance(0.6)) {
    const { scalar, isSum } = anyTarget(g);
    const type = scalar === "bool" ? "i32" : scalar;
    const [name, start] = [cx.draft.name("v"), literal(g, cx, type)];
    const declaration = both`let ${name} = ${isSum ? snapped(type, start) : start};`;
    totals.push({ name, type, isSum, declaration, role: g.pick(rolesFor(type, isSum)) });
  }
  const total = totals.at(-1 - g.below(totals.length));
  return update(g, cx, localPlace(total), total.role);
}

/** Uses the old value of an atomic. Whoever draws which ticket, the same ones are drawn. */
export function ticket(g, cx) {
  const [counter, tally] = [0, 1].map((rank) => cx.draft.create(g, { type: "i32", rank }));
  for (const memory of [counter, tally]) cx.loop.roles.set(memory, "ticket");
  const [name, step] = [cx.draft.name("v"), g.pick([1, 3, -1])];
  const place = anyElement(g, cx, counter);
  const old = both`${name} = ${place.name}.get([]); ${assigned(place, step, itemwise("i32", "+"))}`;
  const cell = {
    name: tally.name,
    type: "i32",
    indices: [`${name} & 15`],
    path: [],
    ti: `${tally.name}[${name} & 15]`,
  };
  return lines(
    both`const ${pair(`${name} = ti.atomicAdd(${place.ti}, ${step})`, old)};`,
    update(g, cx, cell, "+", name),
  );
}
