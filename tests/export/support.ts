import * as ti from "../../mod.ts";
import { succeed } from "../support/c_programs.ts";
import { finished, spawn, temporaryFolder } from "../runtime/support.ts";

export const ROOT = new URL("../../", import.meta.url).pathname;
export const VERSION_1 = `${ROOT}tests/export/fixtures/version_1.yml`;

export const CLI = [Deno.execPath(), "run", "--quiet", "--no-config", "-A", `${ROOT}cli.ts`];

/** Runs the command line, and gives its `code`, `stdout` and `stderr`. */
export const titano = (args, options) => finished(spawn([...CLI, ...args], options));

/** Exports a script or example to a temporary folder, which `linesOfMain` can take. */
export async function exportedScript(script, ...flags) {
  const folder = temporaryFolder();
  await succeed([...CLI, "export", script, ".", "--frames", "1", ...flags], { cwd: folder.path });
  const name = script.replace(/.*\/|\.ts$/g, "");
  return { ...folder, name, header: Deno.readTextFileSync(folder.file(`${name}.h`)) };
}

/** A temporary folder that several tests share. The first to ask makes it. */
export function shared(make) {
  let made;
  return () =>
    made ??= make().then((folder) => {
      addEventListener("unload", folder[Symbol.dispose]);
      return folder;
    });
}

export const actionsOf = (entries, wanted) => entries.filter(({ action }) => action === wanted);

export const kernelNames = (entries) =>
  actionsOf(entries, "compile_kernel").filter(({ implicit }) => !implicit)
    .map(({ kernel_name }) => kernel_name);

/** Records the group `all`, which has one of most things, and gives what it leaves in `out`. */
export async function sampler() {
  const n = 50_001;
  const Cell = ti.types.struct({ tiny: ti.i8, half: ti.f16, wide: ti.u64, flag: ti.bool });
  const [cells, reals] = [ti.field(Cell, n), ti.field(ti.vec3, n)];
  const [bins, out] = [ti.field(ti.i32, 16), ti.field(ti.f64, 24, { name: "out" })];
  const scores = ti.ndarray(ti.f32, n);
  const scatter = ti.kernel([Cell, ti.vec3, ti.types.ndarray(ti.f32, 1)], (cell, v, scores) => {
    for (const i of reals) {
      reals[i] = v.mul(Math.sin(i / 1000) + Math.random());
      let [rest, steps] = [i % 97 + 1, 0];
      for (; rest !== 1; steps++) rest = rest % 2 === 0 ? rest >> 1 : 3 * rest + 1;
      scores[i] = Math.exp(-steps / 50);
      bins[steps % 16] += 1;
    }
    for (const i of cells) {
      cells[i] = { tiny: cell.tiny * i, half: cell.half * (i % 9), wide: cell.wide, flag: i < 7 };
    }
  });
  const gather = ti.kernel([ti.types.ndarray(ti.f32, 1)], (scores) => {
    let most = 0.0;
    for (const i of cells) {
      out[0] += cells[i].tiny;
      out[1] += cells[i].half;
      if (cells[i].flag) out[2] += ti.f64(cells[i].wide >> 40n);
      out[3] += reals[i].norm();
      out[4] += scores[i];
      most = Math.max(most, reals[i].z);
    }
    out[5] = most;
    for (const k of bins) out[8 + k] = bins[k];
    if (most < 0) console.log("never", most, cells[0]);
  });
  ti.recordActionConfig("infinite", Infinity);
  await ti.recordKernelGroup("all", () => {
    bins.fill(3);
    out.write(new Float64Array(24).fill(0.5));
    out.set(6, -1);
    scatter({ tiny: -3, half: 0.25, wide: 2n ** 63n + 5n, flag: true }, [1, 2, 3], scores);
    gather(scores);
  });
  return await out.toArray();
}
