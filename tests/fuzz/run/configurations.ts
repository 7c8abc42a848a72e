// The ways to run a program. `share` is its part of the rotation, and `pack` how many programs go
// into one kernel.

import { OPTIMISATIONS } from "../../../ir/optimisations.ts";

const UNOPTIMISED = { TI_DISABLE: OPTIMISATIONS.join() };

const cpu = (share, CC, threads, env = {}) => (
  { share, pack: 16, init: { arch: "cpu", threads }, env: { CC, ...env } }
);
const wasm = (share, threads, env = {}) => ({
  share,
  pack: 16,
  init: { arch: "wasm", threads },
  env,
});
const gpu = (share, env = {}) => (
  { share, pack: 2, init: { arch: "webgpu" }, env, programs: { isTame: true } }
);
const exported = (share, CC) => (
  { share, pack: 16, isExported: true, env: { CC }, programs: { hasHostArrays: false } }
);

export const CONFIGURATIONS = {
  "js": { share: 0, pack: 8, init: { arch: "js" }, env: {} },
  "cpu gcc, 3 threads": cpu(12, "gcc", 3),
  "cpu clang, 2 threads": cpu(8, "clang", 2),
  ...Deno.build.arch === "x86_64" && {
    "cpu gcc, 2 threads, AVX2": cpu(4, "gcc -march=haswell", 2),
    "cpu gcc, 2 threads, SSE2": cpu(2, "gcc -march=x86-64", 2),
  },
  "cpu gcc, 1 thread": cpu(3, "gcc", 1),
  "cpu clang, 1 thread, no simplify": cpu(2, "clang", 1, { TI_DISABLE: "simplify" }),
  "cpu gcc, 2 threads, unoptimised": cpu(3, "gcc", 2, UNOPTIMISED),
  "wasm, 3 threads": wasm(8, 3),
  "wasm, 1 thread, unoptimised": wasm(2, 1, UNOPTIMISED),
  "webgpu": gpu(2),
  "webgpu, unoptimised": gpu(1, UNOPTIMISED),
  "export gcc, sanitized": exported(1, "gcc"),
  "export gcc, sanitized, native": exported(1, "gcc -march=native"),
  "export clang, sanitized": exported(1, "clang -march=native"),
};

/** The error of a GPU that lacks a program's 64-bit types. */
export const LACKS_ABILITY = /This WebGPU device has no/;

export function setEnvironment({ env }) {
  for (const key of ["CC", "TI_DISABLE"]) Deno.env.set(key, env[key] ?? "");
}

/** The names, each as often as its share, and evenly spread. The first turns visit them all. */
export function rotation(names) {
  return names.flatMap((name) => {
    const share = CONFIGURATIONS[name].share || Number(names.length === 1);
    return Array.from({ length: share }, (_, k) => ({ name, when: k / share }));
  }).sort((a, b) => a.when - b.when).map(({ name }) => name);
}
