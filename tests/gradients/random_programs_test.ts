// Random programs: reverse mode, forward mode and differences of plain JavaScript must agree.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";
import { assertClose } from "../support/close.ts";
import { differences, flat, numbers, scalar, tracked } from "./support.ts";

const N = 35;
const COUNT = Number(Deno.env.get("TI_GRADIENT_PROGRAMS") ?? 0);

/** The body of a race-free kernel over the fields x, y and loss, whose values stay small. */
function programFor(seed, hasElementary, fewestTasks = 2) {
  let [state, names] = [Math.imul(seed + 1, 0x9e3779b1), 0];
  const below = (n) => {
    state = Math.imul(state ^ state >>> 15, 0x2c1b3c6d) + 0x297a2d39;
    return (state >>> 12) % n;
  };
  const any = (...options) => options[below(options.length)];
  const run = (...options) => any(...options)();
  const squash = (e) => hasElementary && below(2) ? `Math.sin(${e})` : `squash(${e})`;

  const index = (cx) => `(${any(...cx.counters)} * ${1 + below(5)} + ${below(N)}) % ${N}`;
  const leaf = (cx) =>
    run(
      () => any(...cx.values),
      () => any(...cx.values),
      () => `${any(...cx.readable)}[${index(cx)}]`,
      () => cx.own ?? `0.${1 + below(9)}`,
    );
  const condition = (cx) =>
    run(() => `${index(cx)} < ${below(N)}`, () => `${leaf(cx)} < 0.${below(9)}123`);
  const value = (cx, depth = 2) =>
    depth === 0 ? leaf(cx) : run(
      () => leaf(cx),
      () => `(${value(cx, depth - 1)} ${any("+", "-", "*", "*")} ${value(cx, depth - 1)})`,
      () => `(${value(cx, depth - 1)} * ${value(cx, depth - 1)})`,
      () => `(${value(cx, depth - 1)} / (1.5 + ${squash(value(cx, depth - 1))}))`,
      () => `Math.sqrt(1 + ${leaf(cx)} ** 2)`,
      () => `Math.${any("min", "max")}(${value(cx, depth - 1)}, ${leaf(cx)} + 0.0${1 + below(9)}7)`,
      () => `(${condition(cx)} ? ${value(cx, depth - 1)} : ${value(cx, depth - 1)})`,
    );

  function block(outer, depth) {
    const cx = { ...outer, values: [...outer.values], locals: [...outer.locals] };
    const inner = (more) => depth > 0 ? block({ ...cx, ...more }, depth - 1) : "";
    const declare = () => {
      const [name, initial] = [`v${names++}`, value(cx)];
      cx.values.push(name), cx.locals.push(name);
      return `let ${name} = 0.5 * ${initial};`;
    };
    const statements = numbers(2 + below(3), () =>
      run(
        declare,
        () => cx.locals.length ? `${any(...cx.locals)} = ${squash(value(cx))};` : declare(),
        () => cx.locals.length ? `${any(...cx.locals)} += 0.3 * ${squash(value(cx))};` : declare(),
        () => cx.write(cx),
        () => cx.write(cx),
        () => `if (${condition(cx)}) { ${inner()} } else { ${below(2) ? inner() : ""} }`,
        () => {
          const k = `k${names++}`;
          const body = inner({ counters: [...cx.counters, k], inLoop: true });
          return `for (let ${k} = 0; ${k} < ${
            any("n", 2, `${index(cx)} % 4`)
          }; ${k}++) { ${body} }`;
        },
        () => {
          const k = `k${names++}`;
          return `let ${k} = 0; while (${k}++ < 3 && ${condition(cx)}) { ${
            inner({ inLoop: true })
          } }`;
        },
        () => cx.inLoop ? `if (${condition(cx)}) ${any("break", "continue")};` : declare(),
      ));
    return [...statements, cx.write(cx)].join("\n");
  }

  function task() {
    const [target, other] = any(["x", "y"], ["y", "x"]);
    const cx = { values: ["s"], locals: [], counters: ["i"], readable: [other] };
    const loop = (more) => `for (const i of ti.range(${N})) { ${block({ ...cx, ...more }, 2)} }`;
    return run(
      () =>
        loop({
          own: `${target}[i]`,
          write: (cx) => `${target}[i] ${any("=", "+=", "*=")} ${squash(value(cx))};`,
        }),
      () => loop({ write: (cx) => `${target}[${index(cx)}] += 0.1 * ${squash(value(cx))};` }),
      () => {
        const sum = `t${names++}`;
        const update = any(
          (e) => `${sum} += 0.02 * ${e};`,
          (e) => `${sum} = Math.max(${sum}, ${e});`,
        );
        const write = (cx) => update(`(${squash(value(cx))} + 0.01 * ${other}[i])`);
        return `let ${sum} = 0.1; ${loop({ write })} s = ${squash(`s + ${sum}`)};`;
      },
      () =>
        block({
          ...cx,
          locals: ["s"],
          counters: ["n"],
          readable: ["x", "y"],
          write: (cx) => `${any("x", "y")}[${index(cx)}] ${any("=", "+=")} ${squash(value(cx))};`,
        }, 2).replace(/^[^]*$/, "{ $& }"),
    );
  }
  return `let s = 0.5 * x[0]; ${numbers(fewestTasks + below(2), task).join("\n")}
    for (const i of ti.range(${N})) loss.value += s * x[i] + y[i] * y[i];`;
}

const squash = (a) => a / Math.sqrt(1 + a * a);

test("random programs have the gradients of plain JavaScript", async (backend) => {
  const first = { js: 0, cpu: 1000, webgpu: 2000 }[backend] ?? 3000;
  for (let seed = first; seed < first + (COUNT || (backend === "js" ? 8 : 1)); seed++) {
    const text = programFor(seed, backend !== "webgpu");
    const bind = new Function("{ ti, squash, x, y, loss }", `return (n) => { ${text} };`);
    const start = numbers(2 * N, (k) => Math.sin(k * k + seed));
    const plain = (point) => {
      const loss = { value: 0 };
      const body = bind({ ti, squash, x: point.slice(0, N), y: point.slice(N), loss });
      body(3), body(1);
      return loss.value;
    };
    const expected = differences(plain, start, 1e-7);

    const [x, y, loss] = [tracked(ti.f64, N), tracked(ti.f64, N), scalar(0, ti.f64)];
    const scope = { ti, squash, x, y, loss };
    const kernel = ti.kernel([ti.i32], bind(scope), { scope });
    const reset = () => (x.write(start.slice(0, N)), y.write(start.slice(N)));
    const calls = () => (kernel(3), kernel(1));
    const title = `seed ${seed}:\n${text}\n`;
    reset();
    await ti.tape(loss, calls, { checkpoint: seed % 2 === 1 });
    const found = [...await flat(x.grad), ...await flat(y.grad)];
    assertClose(await loss.get(), plain(start), 1e-9, `${title}the loss`);
    assertClose(found, expected, 1e-4, `${title}the gradient`);

    const direction = numbers(2 * N, (k) => Math.cos(k));
    reset();
    await ti.forwardMode([[x, direction.slice(0, N)], [y, direction.slice(N)]], calls);
    const along = found.reduce((sum, d, k) => sum + d * direction[k], 0);
    assertClose(await loss.dual.get(), along, 1e-9, `${title}the dual`);
  }
}, { defaultFloat: ti.f64 });

test("random sequences of kernels are right on a tape, and right or refused by hand", async () => {
  let byHand = 0;
  for (let seed = 5000; seed < 5000 + (COUNT || 4); seed++) {
    const texts = numbers(3, (k) => programFor(3 * seed + k, true, 0));
    const binds = texts.map((text) =>
      new Function("{ ti, squash, x, y, loss }", `return (n) => { ${text} };`)
    );
    const start = numbers(2 * N, (k) => Math.sin(k * k + seed));
    const derivativesOf = (order) =>
      differences(
        (point) => {
          const scope = { ti, squash, x: point.slice(0, N), y: point.slice(N), loss: { value: 0 } };
          for (const k of order) binds[k](scope)(2);
          return scope.loss.value;
        },
        start,
        1e-7,
      );
    const [x, y, loss] = [tracked(ti.f64, N), tracked(ti.f64, N), scalar(0, ti.f64)];
    const scope = { ti, squash, x, y, loss };
    const kernels = binds.map((bind) => ti.kernel([ti.i32], bind(scope), { scope }));
    const reset = () => (x.write(start.slice(0, N)), y.write(start.slice(N)));
    const check = async (order) => {
      const found = [...await flat(x.grad), ...await flat(y.grad)];
      assertClose(
        found,
        derivativesOf(order),
        1e-4,
        `seed ${seed}:\n${texts.join("\n\n")}\n${order}`,
      );
    };

    const order = [0, 1, 1, 2, 2, 0, 1];
    reset();
    await ti.tape(loss, () => order.map((k) => kernels[k](2)), { checkpoint: seed % 4 > 0 });
    await check(order);
    for (const [k, kernel] of kernels.entries()) {
      reset(), x.grad.fill(0), y.grad.fill(0), kernel(2);
      const refusal = await kernel.grad(2).catch((error) => error);
      if (refusal) assert.match(refusal.message, /overwrites the field/);
      else await check([k]), byHand++;
    }
    for (const field of [x, y, loss]) field.destroy();
  }
  assert.ok(byHand > 0);
}, { defaultFloat: ti.f64, only: ["js"] });
