// Every whole program in the docs, and in the examples of the public names, runs and type-checks.

import assert from "node:assert/strict";

const ROOT = new URL("../", import.meta.url);
const read = (path) => Deno.readTextFileSync(new URL(path, ROOT));

function filesIn(folder, pattern) {
  return [...Deno.readDirSync(new URL(folder, ROOT))].flatMap(({ name, isDirectory }) =>
    isDirectory ? filesIn(`${folder}${name}/`, pattern) : pattern.test(name) ? [folder + name] : []
  );
}

const pages = ["README.md", ...filesIn("docs/", /\.md$/)];
const folders = ["lang/", "runtime/", "export/", "library/", "gui/"];
const sources = ["mod.ts", ...folders.flatMap((folder) => filesIn(folder, /\.ts$/))];

/** The code blocks that import the library. */
function programsIn(path) {
  const text = read(path).replace(/^ +\* ?/gm, path.endsWith(".ts") ? "" : "$&");
  return [...text.matchAll(/^```ts\n(.*?)^```/gms)].map(([, code]) => code)
    .filter((code) => /from "titano"/.test(code));
}

async function inFolder(body) {
  const folder = Deno.makeTempDirSync();
  const imports = { titano: new URL("mod.ts", ROOT).href };
  Deno.writeTextFileSync(`${folder}/deno.json`, JSON.stringify({ imports, lock: false }));
  async function deno(args, env = {}) {
    const { success, stderr } = await new Deno.Command(Deno.execPath(), { args, cwd: folder, env })
      .output();
    assert.ok(success, `deno ${args.join(" ")}:\n${new TextDecoder().decode(stderr)}`);
  }
  function save(path) {
    return programsIn(path).map((code, k) => {
      const name = `${path.replace(/\W/g, "_")}_${k + 1}.ts`;
      Deno.writeTextFileSync(`${folder}/${name}`, code);
      return name;
    });
  }
  try {
    await body(deno, save);
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}

for (const path of [...pages, ...sources].filter((path) => programsIn(path).length > 0)) {
  Deno.test(`the programs in ${path} run`, () =>
    inFolder(async (deno, save) => {
      for (const name of save(path)) {
        // Those that do not name a back end take the one with no compiler to wait for.
        const arch = /arch:/.test(programsIn(path)[name.match(/(\d+)\.ts$/)[1] - 1]) ? "" : "js";
        await deno(["run", "-A", name], { TI_FRAMES: "2", TI_ARCH: arch, TI_WARNINGS: "error" });
      }
    }));
}

Deno.test("the programs in the docs pass the type checker", () =>
  inFolder((deno, save) => deno(["check", ...[...pages, ...sources].flatMap(save)])));

Deno.test("the links between pages lead somewhere", () => {
  for (const page of pages) {
    const prose = read(page).replace(/```.*?```|`[^`\n]*`/gs, "");
    for (const [, target] of prose.matchAll(/\]\((?!https?:|#)([^)#]+)[^)]*\)/g)) {
      assert.doesNotThrow(
        () => Deno.statSync(new URL(target, new URL(page, ROOT))),
        `${page}: ${target}`,
      );
    }
  }
});
