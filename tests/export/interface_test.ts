// What a C program sees.

import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { finished, spawn } from "../runtime/support.ts";
import {
  exported,
  linesOfMain,
  numbersOfMain,
  STRICT,
  succeed,
  testWith,
} from "../support/c_programs.ts";
import { printed } from "../support/backends.ts";
import { kernelNames } from "./support.ts";

const test = (name, body) => testWith(["cc"], name, body);
const CHECKED = { build: ["cc", ...STRICT, "-fsanitize=address,undefined"] };

test("every scalar type goes in its slot, past the eighth too, and comes back", async () => {
  const values = {
    i8: -128,
    i16: -300,
    i32: -70000,
    i64: -(2 ** 40),
    u8: 255,
    u16: 65535,
    u32: 2 ** 32 - 1,
    u64: 2 ** 63,
    f16: 1.5,
    f32: 0.25,
    f64: 0.1,
    bool: 1,
  };
  const names = Object.keys(values);
  using folder = await exported(async () => {
    const All = ti.types.struct(Object.fromEntries(names.map((name) => [name, ti[name]])));
    const echo = ti.kernel(
      names.map((name) => ti[name]),
      All,
      (i8, i16, i32, i64, u8, u16, u32, u64, f16, f32, f64, bool) => (
        { i8, i16, i32, i64, u8, u16, u32, u64, f16, f32, f64, bool }
      ),
    );
    await echo(...names.map((name) => name === "bool" ? false : 0));
  });
  const cast = (name) => `(${name === "f16" ? "float" : `Ti_${name}`})${values[name].toFixed(2)}`;
  const main = `
    union Ti_BitCast result[12];
    ${names.map((name, k) => `ctx->args[${k}].val_${name} = ${cast(name)};`).join("\n")}
    Tk_echo(ctx);
    Ti_call_echo(ctx, ${names.map(cast)}, result);
    ${
    names.map((n, k) => `SHOW(ctx->args[${k}].val_${n}); SHOW(result[${k}].val_${n});`).join("\n")
  }
    SHOW(TI_ARGS_SIZE); SHOW(TI_EARG_SIZE);`;
  const twice = Object.values(values).flatMap((value) => [value, value]);
  assert.deepEqual(await numbersOfMain(folder, main, CHECKED), [...twice, 12, 96]);
});

test("vectors, matrices, structs and arrays have the documented slots", async () => {
  using folder = await exported(async () => {
    const Shift = ti.types.struct({ by: ti.vec2, times: ti.i32 });
    const types = [ti.template(), ti.mat2, ti.types.ndarray(ti.vec2, 2), Shift];
    const move = ti.kernel(types, ti.ivec2, (sign, m, points, shift) => {
      for (const I of points) points[I] = m.matmul(points[I]).add(shift.by.mul(sign * shift.times));
      return [points.shape[0], points.shape[1]];
    });
    await move(-1, ti.mat2(0), [[[0, 0]]], Shift(0));
  });
  const main = `
    float m[] = {1, 2, 3, 4}, points[] = {1, 0, 0, 1, 1, 1};
    union Ti_BitCast shift[3];
    int32_t shape[2];
    shift[0].val_f32 = 10, shift[1].val_f32 = 20, shift[2].val_i32 = 2;
    ctx->args[0].ptr_f32 = m;
    ctx->args[1].ptr_f32 = points;
    ctx->earg[8] = 1, ctx->earg[9] = 3;
    ctx->args[2].ptr_void = shift;
    Tk_move(ctx);
    SHOW_ALL(points); SHOW(ctx->args[0].val_i32); SHOW(ctx->args[1].val_i32);
    shift[2].val_i32 = 0;
    Ti_call_move(ctx, m, points + 2, 2, 1, shift, shape);
    SHOW_ALL(points); SHOW_ALL(shape);`;
  assert.deepEqual(await numbersOfMain(folder, main, CHECKED), [
    ...[-19, -37, -18, -36, -17, -33, 1, 3],
    ...[-19, -37, -90, -198, -83, -183, 2, 1],
  ]);
});

test("arrays may overlap or lie apart, whatever they did when recorded", async () => {
  using folder = await exported(async () => {
    const Row = ti.types.ndarray(ti.i32, 1);
    const body = (a, b) => {
      for (const i of a) {
        a[i] = 1;
        b[i] = 2;
        a[i] *= 10;
      }
    };
    const one = new Int32Array(4);
    await ti.kernel([Row, Row], body, { name: "apart" })(one, new Int32Array(4));
    await ti.kernel([Row, Row], body, { name: "together" })(one, one);
  });
  const main = ["apart", "together"].map((name) =>
    `{
      int32_t a[20], b[20];
      Ti_call_${name}(ctx, a, 20, b, 20); SHOW(a[19]); SHOW(b[0]);
      Ti_call_${name}(ctx, a, 20, a, 20); SHOW(a[19]);
      Ti_call_${name}(ctx, a, 20, b + 18, 2); SHOW(b[17] + a[19]);
      Ti_call_${name}(ctx, NULL, 0, NULL, 0);
      SHOW(!Ti_take_failure(ctx));
      Ti_call_${name}(ctx, a, -1, b, 20);
      SHOW(!!strstr(Ti_take_failure(ctx), "extents of argument 0"));
    }`
  ).join("");
  const wanted = [10, 2, 20, 12, 1, 1];
  assert.deepEqual(await numbersOfMain(folder, main, CHECKED), [...wanted, ...wanted]);
});

test("fields are row-major arrays, whatever their layout", async () => {
  using folder = await exported(async () => {
    const blocked = ti.field(ti.ivec2, undefined, { offset: [-2, 1] });
    const beside = ti.field(ti.u8);
    ti.root.dense(ti.ij, [2, 3]).dense(ti.ij, [2, 2]).place(beside, blocked);
    const bodies = ti.Struct.field({ mass: ti.f64, at: ti.types.struct({ tag: ti.i16 }) }, 3);
    const total = ti.field(ti.i64, []);
    await ti.kernel(() => {
      for (const [i, j] of blocked) blocked[i][j].y = 1000 * blocked[i][j].x + 10 * (i + 2) + j - 1;
      for (const k of bodies) total.value += bodies[k].at.tag * 2;
    }, { name: "mark" })();
  });
  const main = `
    int32_t cells[Ti_length_blocked];
    int16_t tags[] = {1, 20, 300};
    int64_t total;
    for (int k = 0; k < Ti_length_blocked; k++) cells[k] = k;
    Ti_write_blocked(ctx, cells);
    SHOW(Ti_write_field(ctx, "bodies.at.tag", tags));
    Tk_mark(ctx);
    Ti_read_total(ctx, &total);
    SHOW(total);
    SHOW_ALL(Ti_shape_blocked);
    SHOW(Ti_read_field(ctx, "bodies.mass", NULL));
    SHOW(Ti_read_field(ctx, "missing", cells));
    SHOW(Ti_read_field(ctx, "blocked", cells));
    SHOW_ALL(cells);`;
  const cells = Array.from(
    { length: 24 },
    (_, k) => [2 * k, 2000 * k + 10 * Math.floor(k / 6) + k % 6],
  );
  assert.deepEqual(
    await numbersOfMain(folder, main, CHECKED),
    [6, 642, 4, 6, 2, 24, 0, 192, ...cells.flat()],
  );
});

async function dice() {
  const rolls = ti.field(ti.i32, []);
  const roll = ti.kernel([], ti.f32, () => Math.random() + rolls.value++);
  return [await roll(), await roll()];
}

test("contexts share nothing, random numbers included", async () => {
  await ti.init({ arch: "js", seed: 9 });
  const [reseeded] = await dice();
  using folder = await exported(dice, { seed: 5 });
  const main = `
    struct Ti_Context *a = Ti_create_context(), *b = Ti_create_context(), byHand;
    union Ti_BitCast args[TI_ARGS_SIZE];
    byHand.root = calloc(1, Ti_root_size), byHand.gtmp = calloc(1, TI_GTMP_SIZE);
    byHand.args = args, byHand.earg = NULL;
    Ti_seed(b, 9);
    SHOW(Ti_call_roll(a)); SHOW(Ti_call_roll(b)); SHOW(Ti_call_roll(ctx));
    SHOW(Ti_call_roll(&byHand)); SHOW(Ti_call_roll(a)); SHOW(Ti_call_roll(ctx));
    Ti_destroy_context(a), Ti_destroy_context(b), Ti_destroy_context(NULL);
    free(byHand.root), free(byHand.gtmp);`;
  const [first, second] = folder.result;
  assert.notEqual(first, reseeded);
  assert.deepEqual(
    await numbersOfMain(folder, main, CHECKED),
    [first, reseeded, first, first, second, second],
  );
  await succeed(["cc", "-c", "-DTI_NO_STATIC_CONTEXT", "-fno-pic", "program.c"], {
    cwd: folder.path,
  });
  const symbols = await succeed(["nm", folder.file("program.o")]);
  assert.doesNotMatch(symbols, / [bBdDC] /, "there is writable data outside contexts");
});

test("two exports with prefixes link into one program", async () => {
  const counter = (step) => async () => {
    const count = ti.field(ti.i32, 1);
    const advance = ti.kernel([], ti.i32, () => count[0] += step);
    ti.recordActionConfig("step", step);
    await ti.recordKernelGroup("twice", () => (advance(), advance()));
  };
  using ones = await exported(counter(1), { name: "ones", prefix: "a_" });
  using tens = await exported(counter(10), { name: "tens", prefix: "b_" });
  const main = `
    a_Tg_twice(&a_Ti_ctx), b_Tg_twice(&b_Ti_ctx), b_Tk_advance(&b_Ti_ctx);
    SHOW(a_Ti_call_advance(&a_Ti_ctx)); SHOW(b_Ti_call_advance(&b_Ti_ctx));
    SHOW(a_Ti_cfg_step); SHOW(b_Ti_cfg_step); SHOW(a_TI_ARGS_SIZE + b_Ti_length_count);`;
  ones.write("ones.h", `${ones.header}#include "${tens.file("tens.h")}"\n`);
  const build = ["cc", ...STRICT, tens.file("tens.c")];
  assert.deepEqual(await numbersOfMain(ones, main, { build }), [3, 40, 1, 10, 9]);
});

test("config values are ints, floats and text", async () => {
  const ints = { count: 8192, least: -(2 ** 31), on: true, big: 7n };
  const floats = { dt: 2e-4, huge: 3e9, tiny: 1e-7, far: -Infinity, zero: -0 };
  using folder = await exported(() => {
    ti.recordActionConfig("count", "replaced");
    for (const entry of Object.entries({ ...ints, ...floats, nan: NaN, digits: "12", no: "no" })) {
      ti.recordActionConfig(...entry);
    }
  });
  const typed = (type, values) =>
    Object.keys(values).map((key) => `{ const ${type} *p = &Ti_cfg_${key}; SHOW(*p); }`).join("");
  const main = `${typed("int", ints)} ${typed("float", floats)}
    SHOW(!!isnan(Ti_cfg_nan)); SHOW(strcmp(Ti_cfg_digits, "12")); SHOW(strcmp(Ti_cfg_no, "no"));`;
  assert.deepEqual(await numbersOfMain(folder, main), [
    ...Object.values(ints).map(Number),
    ...Object.values(floats).map(Math.fround),
    ...[1, 0, 0],
  ]);
  assert.match(folder.header, /^extern const char Ti_cfg_digits\[\];$/m);
});

const AWKWARD = [
  `"quoted" 'twice'`,
  "two\nlines\r\n#error",
  "*/ #error /*",
  "??/\n??= ???)",
  "ends in \\",
  "%s%n\t\x1b\x7f1",
  "größe 步 🌊 \u202e\u2028\u0085\ufeff",
  " - key: [value]  \n\n",
  "int",
  "__proto__",
  "9".repeat(5000),
];

for (const compiler of ["gcc", "clang"]) {
  testWith([compiler], `awkward names and values stay text [${compiler}]`, async () => {
    using folder = await exported(async () => {
      for (const [k, text] of AWKWARD.entries()) {
        const x = ti.field(ti.i32, 3, { name: text });
        const Odd = ti.types.struct({ [text]: ti.i32 });
        const say = ti.kernel([Odd], (odd) => {
          for (const i of x) x[i] += odd[text];
          console.log(text);
        }, { name: text });
        ti.recordActionConfig(text, k);
        ti.recordActionConfig(`text${k}`, text);
        await ti.recordKernelGroup(text, () => printed(() => say({ [text]: k })));
      }
    }, { debug: true });
    const groups = folder.header.match(/(?<=^void )Tg_\w+/gm);
    const main = AWKWARD.map((_, k) =>
      `{
        int32_t x[3] = {0};
        ${groups[k]}(ctx);
        Ti_read_field(ctx, Ti_cfg_text${k}, x);
        printf("%s=%d\\n", Ti_cfg_text${k}, (int)x[2]);
      }`
    ).join("");
    const lines = await linesOfMain(folder, main, { build: [compiler, ...STRICT] });
    assert.equal(lines.join("\n"), AWKWARD.map((text, k) => `${text}\n${text}=${k}`).join("\n"));
  });
}

Deno.test("a kernel is named by its option, its function or its variable", async () => {
  using folder = await exported(async () => {
    const bound = ti.kernel(() => {});
    const optioned = ti.kernel(function unused() {}, { name: "chosen" });
    const declared = ti.kernel(function own() {});
    const spread = ti.kernel(
      [ti.i32],
      ti.i32,
      (n) => n,
    );
    const object = { property: ti.kernel(() => {}) };
    object.assigned = ti.kernel(() => {});
    class Simulation {
      member = ti.kernel(() => {});
    }
    const twin = ti.kernel([ti.template()], (_) => {});
    const twin_2 = ti.kernel(() => {});
    const $größe = ti.kernel(() => {});
    bound(), optioned(), declared(), spread(1), object.property(), object.assigned();
    new Simulation().member(), twin(1), twin(2), twin(1), twin_2(), $größe();
    await ti.kernel(() => {})();
  });
  assert.deepEqual(
    kernelNames(folder.entries).join(" "),
    "bound chosen own spread property assigned member twin twin_2 twin_2_2 _gr__e kernel",
  );
});

test("C prints numbers as Deno does", async () => {
  const doubles = [0.1, -2.5, 1e21, 123456789012, 1e-7, 1.5e-6, 1 / 3, 5e-324, NaN, -Infinity, 0];
  using folder = await exported(() => {
    const say = ti.kernel([ti.f64], (x) => console.log(x, ti.f32(x), ti.f16(x), x > 0, "%d"));
    return printed(() => ti.recordKernelGroup("all", () => doubles.forEach((x) => say(x))));
  });
  assert.equal(folder.result[0], "0.1 0.1 0.1 true %d");
  assert.deepEqual(await linesOfMain(folder, "Tg_all(ctx);", CHECKED), folder.result);
});

test("a failed check is printed, and kept until it is taken", async () => {
  using folder = await exported(async () => {
    const x = ti.field(ti.f32, 4);
    const poke = ti.kernel([ti.i32], (k) => void (x[k] = 1));
    await poke(0);
  }, { debug: true });
  const main = `
    Ti_call_poke(ctx, 3); SHOW(!Ti_take_failure(ctx));
    Ti_call_poke(ctx, 9); Ti_call_poke(ctx, 10);
    puts(Ti_take_failure(ctx)); SHOW(!Ti_take_failure(ctx));`;
  const [before, failure, after] = await linesOfMain(folder, main, CHECKED);
  assert.deepEqual([before, after], ["1", "1"]);
  assert.match(failure, /^poke: .*\[9\].*\[4\].* At: .*x\[k\] = 1/);
  assert.equal((await finished(spawn([folder.file("main")]))).stderr, `${failure}\n`);
});
