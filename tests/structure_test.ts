// The shape of the project: which folder may import which, and the names that programs can use.

import assert from "node:assert/strict";
import * as ti from "../mod.ts";

const ROOT = new URL("../", import.meta.url);

const MAY_IMPORT = {
  ir: ["ir"],
  lang: ["lang", "ir"],
  backends: ["backends", "ir"],
  runtime: ["runtime", "backends", "lang", "ir"],
  examples: ["examples", "mod.ts"],
  bench: ["bench", "mod.ts"],
};

function sourcesIn(folder) {
  return [...Deno.readDirSync(new URL(folder, ROOT))].flatMap(({ name, isDirectory }) =>
    name.startsWith(".")
      ? []
      : isDirectory
      ? sourcesIn(`${folder}${name}/`)
      : /\.[jt]s$/.test(name)
      ? [folder + name]
      : []
  );
}

for (const [folder, allowed] of Object.entries(MAY_IMPORT)) {
  Deno.test(`${folder}/ imports only from ${allowed.join(", ")}`, () => {
    for (const path of sourcesIn(`${folder}/`)) {
      const text = Deno.readTextFileSync(new URL(path, ROOT)).replace(/^ *\*.*/gm, "");
      for (const [, specifier] of text.matchAll(/(?:\bfrom |\bimport\()"([^"]+)"/g)) {
        const isOutside = /^(npm:[^@]+@\d|npm:@.+@\d|node:)/.test(specifier) && folder !== "ir";
        const [top] = new URL(specifier, new URL(path, ROOT)).href.slice(ROOT.href.length).split(
          "/",
        );
        assert.ok(
          isOutside || specifier[0] === "." && allowed.includes(top),
          `${path} imports ${specifier}`,
        );
      }
    }
  });
}

Deno.test("ir/ and backends/ do no I/O", () => {
  for (const path of [...sourcesIn("ir/"), ...sourcesIn("backends/")]) {
    assert.doesNotMatch(
      Deno.readTextFileSync(new URL(path, ROOT)),
      /\bDeno\.\w|"node:|\bconsole\.\w+\(/,
      path,
    );
  }
});

/** A name that has been released is kept for good, so this list only grows. */
const NAMES = `
  init sync profile gpuDevice KernelError
  i8 i16 i32 i64 u8 u16 u32 u64 f16 f32 f64 bool types bitCast
  vec2 vec3 vec4 ivec2 ivec3 ivec4 uvec2 uvec3 uvec4 mat2 mat3 mat4 Vector Matrix Struct
  field ndarray root axes i j k l ij ik jk ijk ijkl
  isActive activate deactivate append length sort prefixSum
  kernel func template static range ndrange grouped random
  atomicAdd atomicSub atomicMin atomicMax atomicAnd atomicOr atomicXor
  sin cos tan asin acos atan atan2 sinh cosh tanh exp log log2 pow sqrt rsqrt
  floor ceil trunc round fract abs sign mod floorDiv min max clamp mix step smoothstep select isNan
  svd polarDecompose symEig mapSingularValues mapEigenvalues solve
  tape forwardMode customGradient noGradient stopGradient withGradientOf checkGradient
  startRecording stopRecording recordKernelGroup recordActionConfig
  GUI imread imwrite save load
`;

Deno.test("mod.ts exports the names that it has promised, and no others", () => {
  assert.deepEqual(Object.keys(ti).sort(), NAMES.trim().split(/\s+/).sort());
});
