// Exports inside other programs: Python, MPI, and the gallery as C.

import assert from "node:assert/strict";
import { EXAMPLES } from "../../cli/examples.ts";
import * as ti from "../../mod.ts";
import { exported, hasTool, STRICT, succeed, testUnless, testWith } from "../support/c_programs.ts";
import { assertClose } from "../support/close.ts";
import { hasPython, runPython } from "../support/python.ts";
import { exportedScript, ROOT } from "./support.ts";

const LACK = !(hasPython && hasTool("cc")) && "needs cc, and Python with NumPy";

testUnless(LACK, "ctypes calls an export on a NumPy array", async () => {
  using folder = await exported(() => {
    const scale = ti.kernel([ti.types.ndarray(ti.f32, 2), ti.f32], ti.f32, (a, factor) => {
      let sum = 0.0;
      for (const [i, j] of a) {
        a[i][j] = a[i][j] * factor + j;
        sum += a[i][j];
      }
      return sum;
    });
    return scale([[0]], 1);
  });
  const library = folder.file("program.so");
  await succeed(["cc", "-O2", "-shared", "-fPIC", folder.file("program.c"), "-o", library, "-lm"]);
  const script = `
import ctypes, sys
import numpy as np

library = ctypes.CDLL(sys.argv[1])
library.Ti_create_context.restype = ctypes.c_void_p
scale = library.Ti_call_scale
matrix = np.ctypeslib.ndpointer(np.float32, 2, flags="C_CONTIGUOUS")
scale.argtypes = [ctypes.c_void_p, matrix, ctypes.c_int, ctypes.c_int, ctypes.c_float]
scale.restype = ctypes.c_float

a = np.arange(7 * 19, dtype=np.float32).reshape(7, 19)
wanted = a * 0.5 + np.arange(19)
total = scale(library.Ti_create_context(), a, *a.shape, 0.5)
print(np.array_equal(a, wanted), total == wanted.sum())`;
  assert.equal(runPython(script, library), "True True\n");
});

function heatInJavaScript(size, steps) {
  const grid = (at) =>
    Array.from({ length: size }, (_, i) => Array.from({ length: size }, (_, j) => at(i, j)));
  let heat = grid((i, j) => Math.hypot(i - 0.45 * size, j - 0.3 * size) < size / 8 ? 100 : 0);
  for (let step = 0; step < steps; step++) {
    heat = grid((i, j) => {
      if (Math.min(i, j) === 0 || Math.max(i, j) === size - 1) return 0;
      const around = heat[i - 1][j] + heat[i + 1][j] + heat[i][j - 1] + heat[i][j + 1];
      return heat[i][j] + 0.2 * (around - 4 * heat[i][j]);
    });
  }
  return heat;
}

testWith(["mpicc", "mpirun"], "the heat equation is the same over any ranks", async () => {
  using folder = await exportedScript(`${ROOT}examples/mpi/heat.ts`, "--arch", "js");
  const cwd = folder.path;
  const sources = [`${ROOT}examples/mpi/main.c`, "heat.c"];
  await succeed(["mpicc", ...STRICT, "-O2", "-I.", ...sources, "-o", "heat", "-lm"], { cwd });
  const onLoopback = Object.entries({
    pml: "ob1",
    btl: "self,tcp",
    btl_tcp_if_include: "lo",
    oob_tcp_if_include: "lo",
  }).flatMap((setting) => ["--mca", ...setting]);
  const mpirun = ["mpirun", "--allow-run-as-root", "--oversubscribe", ...onLoopback];
  const plateOf = (ranks) => succeed([...mpirun, "-np", String(ranks), "./heat"], { cwd });
  const alone = await plateOf(1);
  const rows = alone.trim().split("\n").map((row) => row.split(" ").map(Number));
  assertClose(rows, heatInJavaScript(96, 200), 1e-12);
  for (const ranks of [2, 3]) assert.ok(await plateOf(ranks) === alone, `${ranks} ranks differ`);
});

for (const name of Object.keys(EXAMPLES)) {
  testWith(["gcc", "clang"], `the example ${name} exports and builds`, async () => {
    using folder = await exportedScript(name, "--arch", "cpu");
    const cwd = folder.path;
    assert.match(folder.header, /^void Tk_\w+\(/m);
    assert.doesNotMatch(folder.header, /Tk_kernel\b|Ti_read_field_\d/, "something has no name");
    const link = ["-shared", "-fPIC", "-Wl,--no-undefined", "-lm"];
    await succeed(["gcc", ...STRICT, "-O1", `${name}.c`, ...link], { cwd });
    await succeed(["clang", ...STRICT, "-fsyntax-only", `${name}.c`], { cwd });
  });
}
