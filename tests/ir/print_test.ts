import assert from "node:assert/strict";
import { printKernel } from "../../ir/print.ts";
import { addArgument, constant, TRUE } from "../../ir/values.ts";
import { at, handMade, plane } from "./support.ts";

const x = plane("x", "i32");
const zero = constant("i32", 0);

Deno.test("the printer shows values, memory and control flow", () => {
  const args = [];
  const n = addArgument(args, "n", "i32", { kind: "value", position: 0, component: 0 });
  const kernel = handMade(
    (b) => {
      const [total, done] = [b.variable("f32", "total", -0), b.variable("bool", "done")];
      b.for(zero, n, (k) => {
        const cell = { plane: x, indices: [k] };
        const value = b.load({ ...cell, offset: 2, guard: TRUE });
        b.if(b.op("lt", value, n), () => b.store(cell, n), () => b.atomic("max", cell, n));
        b.exchange(cell, value, n);
      }, done);
      b.while(() => b.get(done), () => b.update("add", total, constant("f32", 0.5)));
      b.report("print", ["n is ", n]);
    },
    "lowered",
    args,
  );
  assert.deepEqual(printKernel(kernel).split("\n"), [
    "kernel made(n_0: i32)",
    "  var total_1: f32",
    "  set total_1, -0f32",
    "  var done_2: bool",
    "  for t3 in 0i32 .. n_0 until done_2",
    "    t4: i32 = load x[t3 + 2] if true",
    "    t5: bool = lt t4, n_0",
    "    if t5",
    "      store x[t3], n_0",
    "    else",
    "      t6: i32 = atomic max x[t3], n_0",
    "    t7: bool = exchange x[t3], t4, n_0",
    "  loop",
    "    done_8: bool = get done_2",
    "  while done_8",
    "    t9: f32 = update add total_1, 0.5f32",
    '  print "n is {}" n_0',
    "",
  ]);
});

Deno.test("the printer shows the parts of tasks", () => {
  const kernel = handMade((b) => {
    const cell = { plane: x, indices: [zero] };
    b.emit({ op: "serial", at, body: b.collect(() => b.store(cell, zero)) });
    const [prologue, variable] = b.compute(() => b.variable("i32", "sum"));
    const extents = [constant("i32", 2), constant("i32", 3)];
    const [loop] = b.collect(() => b.parallel(extents, ([, j]) => b.set(variable, j), prologue));
    b.emit({
      ...loop,
      accumulators: [{ variable, operator: "add" }],
      privates: [{ name: "x", operator: "or" }],
      epilogue: b.collect(() => b.store(cell, b.get(variable))),
    });
  }, "tasks");
  assert.deepEqual(printKernel(kernel).split("\n"), [
    "kernel made()",
    "  serial",
    "    store x[0i32], 0i32",
    "  prologue",
    "    var sum_0: i32",
    "  parallel t1, t2 in 2i32, 3i32, accumulate add sum_0, private or x",
    "    set sum_0, t2",
    "  epilogue",
    "    sum_3: i32 = get sum_0",
    "    store x[0i32], sum_3",
    "",
  ]);
});
