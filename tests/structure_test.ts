// The shape of the project: which folder may import which, and the names that programs can use.

import assert from "node:assert/strict";
import { OUR_FOLDERS } from "../lang/source/call_site.ts";
import * as ti from "../mod.ts";
import { betweenSiblings, codeOf, cyclesIn, importsOf, sourcesIn } from "./support/imports.ts";

const RUNTIME = ["ir/", "platform/", "lang/", "backends/", "runtime/"];

/** Besides its own files. */
const MAY_IMPORT = {
  "ir/": [],
  "platform/": [],
  "lang/": ["ir/", "platform/"],
  "backends/": ["ir/"],
  "runtime/": ["ir/", "platform/", "lang/", "backends/"],
  "formats/": ["platform/", "ir/scalar.ts"],
  "export/": [...RUNTIME, "formats/"],
  // A test below narrows this to what a user can call.
  "library/": ["ir/scalar.ts", "lang/", "runtime/"],
  "gui/": [...RUNTIME, "formats/", "library/"],
  "examples/": ["mod.ts"],
  "bench/": ["mod.ts"],
};

const PROGRAMS = ["examples/", "bench/"];
const COMMAND_LINE = ["cli.ts", ...sourcesIn("cli/")];
const PACKAGE = [
  "mod.ts",
  ...Object.keys(MAY_IMPORT).filter((folder) => !PROGRAMS.includes(folder)).flatMap(sourcesIn),
];

/** The lines of code in these files that match, each after its file's path. */
function linesMatching(pattern: RegExp, paths: string[]): string[] {
  return paths.flatMap((path) =>
    codeOf(path).split("\n").filter((line) => pattern.test(line)).map((line) => `${path}: ${line}`)
  );
}

for (const [folder, others] of Object.entries(MAY_IMPORT)) {
  const allowed = [folder, ...others];
  Deno.test(`${folder} imports only from ${allowed.join(", ")}`, () => {
    // A package is named with its version, as an import by URL does not see our `deno.json`.
    const isPackage = (to: string): boolean =>
      /^(npm:@?[^@]+@\d|node:)/.test(to) && folder !== "ir/";
    const strays = sourcesIn(folder).flatMap(importsOf)
      .filter(({ to }) => !isPackage(to) && !allowed.some((start) => to.startsWith(start)));
    assert.deepEqual(strays.map(({ from, to }) => `${from} imports ${to}`), []);
  });
}

Deno.test("library/ uses only public names, and those of library_support.ts", async () => {
  for (const { from, to, values } of sourcesIn("library/").flatMap(importsOf)) {
    if (to.startsWith("library/") || to === "runtime/api/library_support.ts") continue;
    const module = await import(`../${to}`);
    for (const name of values) {
      assert.ok(name in ti && module[name] === ti[name], `${from} imports ${name} from ${to}`);
    }
  }
});

Deno.test("only platform/ and the command line use what differs among hosts", () => {
  const hostSpecific = [
    // A message may speak of Deno, as in "it needs Deno."
    /\bDeno(\??\.\w|\[)|(typeof |[.=(] ?)Deno\b|"Deno"/,
    /["'`]node:|\bgetBuiltinModule\b/,
    /\bglobalThis\.process\b|\bprocess\??\.\w|\bnavigator\??\.\w/,
    /\bnew Worker\b|\bWorkerGlobalScope\b|"(before)?unload"/,
  ];
  const paths = PACKAGE.filter((path) => !path.startsWith("platform/"));
  assert.deepEqual(hostSpecific.flatMap((pattern) => linesMatching(pattern, paths)), []);
});

Deno.test("ir/ and backends/ print nothing", () => {
  assert.deepEqual(linesMatching(/\bconsole\.\w+\(/, ["ir/", "backends/"].flatMap(sourcesIn)), []);
});

Deno.test("only the devices and init ask which back end is in use", () => {
  const testOfArch =
    /\barch [!=]==|[!=]== [\w.?()]*\barch\b|[[(][\w.?()]*\barch[\])]|(==|case) "(webgpu|cpu|js)"/;
  const paths = PACKAGE.filter((path) => !/^runtime\/(devices\/|api\/init\.ts)/.test(path));
  assert.deepEqual(linesMatching(testOfArch, paths), []);
});

const IMPORTS = [...PACKAGE, ...COMMAND_LINE].flatMap(importsOf);

const folderCycles = (imports: { from: string; to: string }[]): string[] =>
  cyclesIn(imports.map(betweenSiblings), (node) => node.endsWith("/"));

Deno.test("the search for cycles finds those of folders at any depth", () => {
  const cyclesOf = (...pairs: [string, string][]): string[] =>
    folderCycles(pairs.map(([from, to]) => ({ from, to })));
  assert.deepEqual(
    cyclesOf(["a/b/1.ts", "a/c/d/2.ts"], ["a/c/3.ts", "a/b/4.ts"]),
    ["a/b/ → a/c/ → a/b/", "a/c/ → a/b/ → a/c/"],
  );
  assert.deepEqual(cyclesOf(["a/1.ts", "a/b/2.ts"], ["a/b/3.ts", "a/1.ts"]), [
    "a/b/ → a/1.ts → a/b/",
  ]);
  assert.deepEqual(cyclesOf(["a/1.ts", "a/b/2.ts"], ["a/b/2.ts", "a/3.ts"]), []);
});

Deno.test("no folder is part of an import cycle, even of types", () => {
  assert.deepEqual(folderCycles(IMPORTS), []);
});

Deno.test("no files load each other in a cycle, unless their work is recursive", () => {
  const edges = IMPORTS
    .filter(({ kind }) => kind === "static")
    .map(({ from, to }) => [from, to] as const);
  // Expressions, calls and statements contain each other, and so does the code that lowers them.
  assert.deepEqual(cyclesIn(edges, (path) => !path.startsWith("lang/lower/")), []);
});

Deno.test("importing mod.ts loads no package but the parser", () => {
  const loaded = new Set(["mod.ts"]);
  for (const path of loaded) {
    for (const { from, to, kind } of IMPORTS) {
      if (from === path && kind === "static") loaded.add(to);
    }
  }
  assert.deepEqual([...loaded].filter((path) => path.includes(":")), ["npm:acorn@8"]);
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

Deno.test("stack frames in every folder of the package count as ours", () => {
  const folders = Object.keys(MAY_IMPORT).filter((folder) => !PROGRAMS.includes(folder));
  assert.deepEqual(OUR_FOLDERS.map((url) => /\w+\/$/.exec(url)[0]), folders);
});
