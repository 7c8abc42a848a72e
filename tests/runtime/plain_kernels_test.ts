// A kernel's IR is plain data: it holds nothing of the runtime, and a copy of it serves as well.

import assert from "node:assert/strict";
import { C_TARGET, generateLibrary } from "../../backends/c/generate.ts";
import { generateJs, JS_TARGET } from "../../backends/js/generate.ts";
import { Helpers } from "../../backends/source_text.ts";
import { planBindings } from "../../backends/wgsl/bindings.ts";
import { generateWgsl } from "../../backends/wgsl/generate.ts";
import { wgslTarget } from "../../backends/wgsl/target.ts";
import { exportKernel } from "../../export/c/kernel_source.ts";
import { withTangents } from "../../ir/autodiff/tangents.ts";
import { untaped } from "../../ir/autodiff/untaped.ts";
import { detectRaces } from "../../ir/passes/detect_races.ts";
import { toTarget } from "../../ir/pipeline.ts";
import { printKernel } from "../../ir/print.ts";
import { accessesIn, buffersIn, tasksOf } from "../../ir/walk.ts";
import * as ti from "../../mod.ts";
import { observers } from "../../runtime/kernels/observers.ts";
import { Column } from "../../runtime/storage/columns.ts";
import { outputOf } from "./support.ts";

/** Between them, these use every role of buffer and every kind of plane. */
const PROGRAMS = {
  async dense() {
    const [x, bins] = [ti.field(ti.vec3, 20_000), ti.field(ti.f32, 4)];
    const [bytes, peak] = [ti.field(ti.u8, 20_000), ti.field(ti.f32, 4)];
    const half = (v) => v / 2;
    await ti.kernel([ti.f32], ti.f32, (scale) => {
      let total = 0;
      for (const i of x) {
        bins[i % 4] += half(x[i].x) * scale + ti.random();
        peak[i % 4] = Math.sqrt(peak[i % 4] + x[i].y);
        bytes[i] = i;
        total += x[i].z;
      }
      for (const i of ti.range(ti.i32(total))) x[i].x = total;
      return total;
    })(2);
  },

  async sparse() {
    const [mass, items] = [ti.field(ti.f32), ti.field(ti.i32)];
    const blocks = ti.root.pointer(ti.i, 8);
    blocks.bitmasked(ti.i, 8).place(mass);
    ti.root.dense(ti.i, 2).dynamic(ti.j, 64).place(items);
    await ti.kernel(() => {
      for (const i of ti.range(64)) mass[i >> 2] = Math.sqrt(mass[i >> 2] + i);
      for (const i of mass) mass[i + 1] += 1;
      for (const i of ti.range(8)) ti.append(items[i % 2], i);
      blocks.deactivateAll();
    })();
  },

  async arrays() {
    const ARRAY = ti.types.ndarray(ti.f32, 1);
    const blend = ti.kernel([ARRAY, ARRAY], (a, b) => {
      for (const i of a) b[i % 2] = Math.sqrt(b[i % 2] + a[i]);
    });
    const data = new Float32Array(8);
    await blend(ti.ndarray(ti.f32, 8), data);
    await blend(data.subarray(4), data);
  },

  async derivatives() {
    const x = ti.field(ti.f32, 8, { needsGrad: true });
    const loss = ti.field(ti.f32, [], { needsGrad: true });
    const square = ti.kernel(() => {
      for (const i of x) x[i] = x[i] * x[i];
    });
    const measure = ti.kernel(() => {
      const first = x[0] * 2;
      for (const i of x) {
        let y = x[i];
        for (let k = 0; k < i; k++) y = Math.sin(y * first);
        loss.value += y;
      }
    });
    await ti.tape(loss, () => (square(), measure()));
    await ti.forwardMode([[x, 1]], () => measure());
    await measure.grad();
  },
};

/** Every kernel that `program` compiles. */
async function compiledBy(program, options = {}) {
  await ti.init({ arch: "js", warnings: "off", ...options });
  const all = [];
  const observer = { compiled: (kernel) => Promise.resolve(void all.push(kernel)) };
  observers.add(observer);
  await program().finally(() => observers.delete(observer));
  assert.ok(all.length > 0);
  return all;
}

function shadersOf(kernel) {
  const locate = () => ({ byteOffset: 0, byteLength: 0 });
  const limits = { count: 32, bytes: 2 ** 27 };
  return tasksOf(kernel)
    .map((task) => generateWgsl(kernel, task, planBindings(task, locate, limits))).join("\n");
}

const wgsl = (floatAtomics) => (tasks, pipeline) => {
  const abilities = {
    wideIntegers: true,
    doubles: true,
    wideAtomics: true,
    floatAtomics,
    cutsLoops: true,
  };
  return toTarget(tasks, wgslTarget(tasks, abilities), pipeline);
};
const onHost = (target) => (tasks, pipeline) =>
  toTarget(pipeline.debug ? detectRaces(tasks) : tasks, target, pipeline);

/** For each back end: from tasks to a flat kernel, and from that to text. */
const BACK_ENDS = [
  [onHost(C_TARGET), (flat) => generateLibrary(flat, { vectors: "always" })],
  [onHost(JS_TARGET), (flat) => generateJs(flat, false)],
  [wgsl(false), shadersOf],
  [wgsl(true), shadersOf],
];

function exported(kernel, pipeline) {
  const options = { name: "k", implicit: false, pipeline, seed: 0n, helpers: new Helpers() };
  return exportKernel(kernel, { ...options, offsetOf: ({ byteLength }) => byteLength }).entry;
}

const PLAIN = [Object.prototype, Array.prototype, Map.prototype, Set.prototype];

/** The paths to all that is reachable from `root` and is not plain data. */
function impuritiesIn(root) {
  const [paths, found] = [new Map([[root, "kernel"]]), []];
  for (const [object, path] of paths) {
    if (!PLAIN.includes(Object.getPrototypeOf(object))) {
      found.push(path);
      continue;
    }
    const parts = object instanceof Map || object instanceof Set ? [...object].flat() : [];
    const members = parts.map((part, k) => [k, part]);
    for (const key of Reflect.ownKeys(object)) {
      const descriptor = Object.getOwnPropertyDescriptor(object, key);
      if (typeof key === "string" && "value" in descriptor) members.push([key, descriptor.value]);
      else found.push(`${path}.${String(key)}`);
    }
    for (const [key, value] of members) {
      if (Object(value) === value && !paths.has(value)) paths.set(value, `${path}.${key}`);
    }
  }
  return found;
}

Deno.test("the search for impurities finds getters, functions, instances and typed arrays", () => {
  const impure = {
    get name() {
      return "x";
    },
    body: [{ locate() {} }, new Map([[0, new Uint8Array(1)]]), new (class Storage {})()],
  };
  assert.deepEqual(
    impuritiesIn(impure).sort(),
    ["kernel.body.0.locate", "kernel.body.1.1", "kernel.body.2", "kernel.name"],
  );
});

for (const [name, program] of Object.entries(PROGRAMS)) {
  for (const debug of [false, true]) {
    const title = `${name}${debug ? ", under debug" : ""}`;

    Deno.test(`kernels hold only plain data at every stage: ${title}`, async () => {
      for (const { original, tasks, runtime } of await compiledBy(program, { debug })) {
        const flats = BACK_ENDS.map(([flatten]) => flatten(tasks, runtime.pipeline));
        for (const kernel of [original, tasks, ...flats]) {
          assert.deepEqual(impuritiesIn(kernel), [], `${kernel.name} at stage ${kernel.stage}`);
        }
      }
    });

    Deno.test(`a copy of a kernel gives the same text on every back end: ${title}`, async () => {
      for (const compiled of await compiledBy(program, { debug })) {
        const { original, tasks, runtime: { pipeline } } = compiled;
        for (const [flatten, print] of BACK_ENDS) {
          const flat = flatten(tasks, pipeline);
          const wanted = print(flat);
          assert.equal(print(flatten(structuredClone(tasks), pipeline)), wanted);
          assert.equal(print(structuredClone(flat)), wanted);
        }
        assert.deepEqual(
          exported(structuredClone(original), pipeline),
          exported(original, pipeline),
        );
      }
    });
  }
}

Deno.test("the programs above use every role of buffer that a flat kernel can have", async () => {
  const roles = new Set();
  for (const program of [PROGRAMS.dense, PROGRAMS.arrays]) {
    for (const { tasks, runtime } of await compiledBy(program, { debug: true })) {
      for (const [flatten] of BACK_ENDS) {
        for (const { role } of buffersIn(flatten(tasks, runtime.pipeline).body)) roles.add(role);
      }
    }
  }
  assert.deepEqual(roles, new Set(["field", "array", "scratch", "partialSums", "log", "shadow"]));
});

Deno.test("a copy of a kernel has the same derivatives", async () => {
  const [{ tasks, runtime: { pipeline } }] = await compiledBy(() => {
    const x = ti.field(ti.f32, 8, { needsGrad: true });
    const loss = ti.field(ti.f32, [], { needsGrad: true });
    return ti.kernel(() => {
      const scale = Math.sin(x[0]);
      for (const i of x) loss.value += scale * x[i];
    })();
  });
  const gradients = new Map(
    accessesIn(tasks.body)
      .map(({ access: { plane } }) => [plane, Column.of(plane)?.derivative("grad").plane]),
  );
  function derivatives([kernel, planes]) {
    const derivativeOf = (plane) => planes.get(plane);
    const { adjoint } = untaped(kernel, 0, { pipeline, derivativeOf, isRestorable: () => true });
    return [adjoint, withTangents(kernel, derivativeOf, pipeline).kernel]
      .map((derived) => generateJs(toTarget(derived, JS_TARGET, pipeline), false));
  }
  assert.deepEqual(
    derivatives(structuredClone([tasks, gradients])),
    derivatives([tasks, gradients]),
  );
});

Deno.test("fields of one name and size have different symbols, in a copy too", async () => {
  const [{ tasks }] = await compiledBy(() => {
    const [a, b] = [0, 1].map(() => ti.field(ti.f32, 4, { name: "twin" }));
    return ti.kernel(() => void (a[0] = b[0] + b[1]))();
  });
  const symbol = { name: "twin", role: "field", byteLength: 64 };
  assert.deepEqual(buffersIn(structuredClone(tasks).body), [symbol, symbol]);
});

Deno.test("planes and sparse nodes take the name that a field gets after its layout", async () => {
  const all = await compiledBy(async () => {
    const [speed, list] = [ti.field(ti.f32, 4, { needsGrad: true }), ti.field(ti.i32)];
    ti.root.dynamic(ti.i, 4).place(list);
    speed.grad.set(0, 1);
    await list.toArray();
    await ti.kernel(() => void (speed[0] = speed.grad[0]))();
    const overfill = ti.kernel(() => {
      for (const i of ti.range(5)) ti.append(list, i);
    });
    await assert.rejects(overfill().then(ti.sync), /the dynamic node of list/i);
  });
  assert.match(
    all.map(({ tasks }) => printKernel(tasks)).join(),
    /load speed\.grad\[.*\s+store speed\[/,
  );
});

Deno.test("a destroyed field is collected while copies of its kernels are kept", async () => {
  const module = (path) => JSON.stringify(new URL(`../../runtime/${path}`, import.meta.url));
  const script = `
    import { observers } from ${module("kernels/observers.ts")};
    const copies = [];
    observers.add({ compiled: async ({ tasks }) => void copies.push(structuredClone(tasks)) });
    const bump = ti.kernel([ti.template()], (x) => void (x[0] += 1));
    async function useField(isSparse) {
      using x = ti.field(ti.i32);
      ti.root[isSparse ? "pointer" : "dense"](ti.i, 4).place(x);
      await bump(x);
      return new WeakRef(x);
    }
    const fields = [await useField(true), await useField(false)];
    ti.root.deactivateAll();
    await ti.sync();
    await new Promise((resolve) => setTimeout(resolve));
    gc();
    report({ copies: copies.length, alive: fields.map((field) => field.deref() !== undefined) });
  `;
  assert.deepEqual(await outputOf("js", script), { copies: 2, alive: [false, false] });
});
