// Each example under "Warnings" in the manual gives its warning, and its cure gives none.

import assert from "node:assert/strict";
import { WARNING_KINDS } from "../../ir/warnings.ts";
import { finished, spawn, temporaryFolder } from "../runtime/support.ts";

const manual = Deno.readTextFileSync(new URL("../../docs/language.md", import.meta.url));
const ON_THE_HOST = ["capture", "ignored-argument", "escaped-call"];

const DECLARATIONS = `
  import * as ti from "${new URL("../../mod.ts", import.meta.url)}";
  await ti.init({ arch: "js" });
  const n = 5000;
  const [x, y, bytes, doubles] = [ti.f32, ti.f32, ti.u8, ti.f64].map((type) => ti.field(type, n));
  const [total, paused] = [ti.field(ti.f32, [], { needsGrad: true }), ti.field(ti.i32, [])];
  const [particles, velocity] = [ti.types.struct({ mass: ti.f32 }).field(n), ti.field(ti.vec2, n)];
  const [params, gravity] = [{ level: 1 }, ti.vec2(0, -1)];
  const step = ti.kernel(() => void (total.value += 1));
  const simulate = async () => (await step(), await new Promise((go) => setTimeout(go, 50)), step());
`;

async function kindsPrintedBy(code) {
  using folder = temporaryFolder();
  folder.write("main.js", DECLARATIONS + code);
  const { code: status, stderr } = await finished(
    spawn([Deno.execPath(), "run", "-A", folder.file("main.js")], {
      env: { TI_WARNINGS: "print" },
    }),
  );
  assert.equal(status, 0, stderr);
  return [...new Set([...stderr.matchAll(/: Warning \(([a-z-]+)\)/g)].map(([, kind]) => kind))];
}

for (const kind of WARNING_KINDS) {
  Deno.test(`the manual's example of ${kind}, and its cure`, async () => {
    const [, block] = new RegExp(`^### ${kind}\n.*?^\`\`\`ts\n(.*?)^\`\`\``, "ms").exec(manual);
    const programs = block.split(/^(?=\/\/ The cure)/m)
      .map((code) => ON_THE_HOST.includes(kind) ? code : `ti.kernel(() => {\n${code}})();`);
    assert.deepEqual(await Promise.all(programs.map(kindsPrintedBy)), [[kind], []]);
  });
}
