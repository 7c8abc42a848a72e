// Runs one test on every back end that this machine has.

import * as ti from "../../mod.ts";
import { LINUX_DEFAULTS } from "../../platform/gpu.ts";
import { startExport } from "./export_backend.ts";

const ALL = ["js", "cpu", "wasm", "webgpu", "export"];
const chosen = Deno.env.get("TI_TEST_BACKENDS")?.split(",") ?? ALL;
const unknown = chosen.find((backend) => !ALL.includes(backend));
if (unknown !== undefined) {
  throw new Error(`TI_TEST_BACKENDS names "${unknown}", but the back ends are ${ALL.join(", ")}.`);
}

// Tests pick their back end themselves, and check the IR after every pass.
Deno.env.delete("TI_ARCH");
Deno.env.delete("TI_WARNINGS");
Deno.env.set("TI_VERIFY", "1");
// Titano sets these only for a moment, and test files that run in parallel would undo each other's.
for (const [name, value] of Object.entries(Deno.build.os === "linux" ? LINUX_DEFAULTS : {})) {
  if (!Deno.env.has(name)) Deno.env.set(name, value);
}

/** Starts `backend`, as `ti.init` does. */
export function start(backend, options = {}) {
  return backend === "export" ? startExport(options) : ti.init({ ...options, arch: backend });
}

/** Why each back end that is missing cannot be tested. */
export const missing = new Map();
for (const backend of chosen) {
  await start(backend).catch((error) => missing.set(backend, error.message));
}

/**
 * Registers `body(backend)` once for each back end, after a fresh `ti.init(options)`.
 * `only` lists the back ends for a test that is about some of them.
 */
export function test(name, body, { only = ALL, ...options } = {}) {
  for (const backend of chosen.filter((backend) => only.includes(backend))) {
    Deno.test({
      name: `${name} [${backend}]`,
      ignore: missing.has(backend) && !Deno.env.get("TI_REQUIRE_ALL"),
      async fn() {
        await start(backend, options);
        await body(backend);
        await ti.sync();
      },
    });
  }
}

/** The lines that `body` prints with console.log, kernels included. */
export const printed = (body) => captured("log", body);

/** The warnings that `body` prints. */
export const warnings = (body) => captured("error", body);

async function captured(method, body) {
  const lines = [];
  const original = console[method];
  console[method] = (...parts) => lines.push(parts.join(" "));
  try {
    await body();
    await ti.sync();
  } finally {
    console[method] = original;
  }
  return lines;
}
