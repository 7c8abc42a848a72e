import assert from "node:assert/strict";
import * as ti from "../../mod.ts";
import { assertClose } from "../support/close.ts";

/** No multiple of any vector width, so that some lanes are masked. */
export const COUNT = 37;

/** The indices from here on run in one thread, which `cpu` compiles in another way. */
const PARALLEL = 29;

export const upTo = (count, item = (k) => k) => Array.from({ length: count }, (_, k) => item(k));

/**
 * Runs each function of `programs` for every index below `COUNT`, and compares
 * with `expected(name, index)`. With no `tolerance`, results must be equal.
 */
export async function check(programs, expected, { dtype = ti.f32, tolerance } = {}) {
  const [names, functions] = [Object.keys(programs), Object.values(programs)];
  const results = ti.field(dtype, [names.length, COUNT]);
  await ti.kernel(() => {
    const run = (i) => functions.forEach((fn, k) => results[k][i] = fn(i));
    for (const i of ti.range(PARALLEL)) run(i);
    for (let i = PARALLEL; i < COUNT; i++) run(i);
  })();
  const rows = await results.toArray();
  const withoutSignedZero = (x) => x === 0 ? 0 : x;
  names.forEach((name, k) => {
    const wanted = upTo(COUNT, (i) => expected(name, i));
    if (tolerance) return assertClose(rows[k], wanted, tolerance, name);
    assert.deepEqual(
      { [name]: rows[k].map(withoutSignedZero) },
      { [name]: wanted.map(withoutSignedZero) },
    );
  });
}

/** The functions must give in a kernel what they give as plain JavaScript. */
export function sameAsJavaScript(programs, options = {}) {
  const isBig = options.dtype === ti.i64 || options.dtype === ti.u64;
  return check(programs, (name, i) => (isBig ? BigInt : Number)(programs[name](i)), options);
}

/** Each entry is `[what a kernel runs, what JavaScript says it must give]`. */
export function sameAs(pairs, options) {
  const programs = Object.entries(pairs).map(([name, [program]]) => [name, program]);
  return check(Object.fromEntries(programs), (name, i) => pairs[name][1](i), options);
}

/** A vector, matrix or struct as plain arrays and objects. */
export const plain = (value) => JSON.parse(JSON.stringify(value));

/** Awaits the launch and all that follows from it, which must fail with this message. */
export function fails(launch, message) {
  return assert.rejects(async () => {
    await launch();
    await ti.sync();
  }, { name: "KernelError", message });
}

/** Runs Deno with `args`, and gives its exit code and all that it wrote. */
export async function deno(...args) {
  const command = new Deno.Command(Deno.execPath(), { args, env: { NO_COLOR: "1" } });
  const { code, stdout, stderr } = await command.output();
  return { code, text: new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr) };
}

export const fixture = (name) => `${import.meta.dirname}/fixtures/${name}`;
