// The gallery's examples as a user runs them, drawing included.

import assert from "node:assert/strict";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import * as ti from "../../mod.ts";
import { test } from "../support/backends.ts";

const FILES = [
  "cloth.ts",
  "cornell_box.ts",
  "fractal.ts",
  "image_filter.ts",
  "life.ts",
  "lorenz.js",
  "materials.ts",
  "mpm88.ts",
  "nbody.ts",
  "sph.ts",
  "stable_fluids.ts",
];

async function firstFrame(file, backend) {
  const folder = await Deno.makeTempDir();
  try {
    const out = join(folder, "frame.png");
    const { success, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["run", "-A", fileURLToPath(new URL(`../../examples/${file}`, import.meta.url))],
      env: { TI_ARCH: backend, TI_FRAMES: "1", TI_OUT: out, TI_VERIFY: "0", TI_WARNINGS: "error" },
    }).output();
    assert.ok(success, new TextDecoder().decode(stderr));
    return (await ti.imread(out, { channels: 3 })).data;
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

for (const file of FILES) {
  let reference;
  test(`${file} draws the same first frame everywhere`, async (backend) => {
    const frame = await firstFrame(file, backend);
    reference ??= frame;
    assert.ok(new Set(frame).size > 20, "the frame is blank");
    const unlike = frame.filter((x, k) => Math.abs(x - reference[k]) > 8).length / frame.length;
    assert.ok(unlike < 0.005, `${unlike} of the frame differs from the first back end's`);
  }, { only: ["js", "cpu", "wasm", "webgpu"] });
}
