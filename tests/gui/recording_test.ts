import assert from "node:assert/strict";
import { GUI } from "../../gui/gui.ts";
import {
  assertColorNear,
  findProgram,
  rowsOf,
  scratchFolder,
  startScript,
  testWith,
} from "./support.ts";

const COLORS = [0xff0000, 0x112f41, 0x20c040];

async function recordColors(out: string, size = [8, 6]): Promise<void> {
  const gui = new GUI("colours", size, { frames: 3, out });
  while (gui.running) {
    gui.clear(COLORS[gui.frame]);
    await gui.show();
  }
  assert.deepEqual([gui.frame, gui.out], [3, out]);
}

/** The delay of each frame in hundredths of a second, from a walk over a whole GIF's blocks. */
function gifDelays(path: string): number[] {
  const file = Deno.readFileSync(path);
  const tableBytes = (flags: number): number => flags & 0x80 ? 6 << (flags & 7) : 0;
  const delays: number[] = [];
  let at = 13 + tableBytes(file[10]);
  while (file[at] === 0x21 || file[at] === 0x2c) {
    if (file[at] === 0x21 && file[at + 1] === 0xf9) delays.push(file[at + 4]);
    at += file[at] === 0x21 ? 2 : 11 + tableBytes(file[at + 9]);
    while (file[at] > 0) at += file[at] + 1;
    at++;
  }
  assert.deepEqual([file[at], at + 1], [0x3b, file.length]);
  return delays;
}

function decodeMovie(path: string, frameBytes: number): number[][] {
  const output = "-fps_mode passthrough -f rawvideo -pix_fmt rgb24 -".split(" ");
  const args = ["-v", "error", "-i", `file:${path}`, ...output];
  const { stdout } = new Deno.Command("ffmpeg", { args }).outputSync();
  return Array.from(
    { length: stdout.length / frameBytes },
    (_, frame) =>
      Array.from({ length: frameBytes / 3 }, (_, pixel) => {
        const at = frame * frameBytes + 3 * pixel;
        return stdout[at] << 16 | stdout[at + 1] << 8 | stdout[at + 2];
      }),
  );
}

Deno.test("PNGs are numbered in a new folder, and a plain PNG is the last frame", async () => {
  using folder = scratchFolder();
  const cornerOf = (name: string): number =>
    rowsOf(Deno.readFileSync(`${folder.path}/${name}.png`))[0][0];
  await recordColors(`${folder.path}/new/%03d.png`);
  await recordColors(`${folder.path}/last.png`);
  assert.deepEqual(["new/000", "new/001", "new/002", "last"].map(cornerOf), [...COLORS, COLORS[2]]);
});

Deno.test("frames keep their order unawaited, start empty, and end at close", async () => {
  using folder = scratchFolder();
  const gui = new GUI("order", [1, 1], { out: `${folder.path}/%d.png`, background: 0x123456 });
  const late = { data: Float32Array.of(1), shape: [1, 1] };
  gui.setImage({ read: () => new Promise((resolve) => setTimeout(() => resolve(late))) });
  const shows = [gui.show(), gui.show()];
  gui.close();
  await Promise.all([...shows, gui.show()]);
  assert.equal(gui.running, false);
  const colors = folder.names().map((name) => rowsOf(Deno.readFileSync(`${folder.path}/${name}`)));
  assert.deepEqual(colors, [[[0xffffff]], [[0x123456]]]);
});

Deno.test("a GIF keeps 30 frames a second on average", async () => {
  using folder = scratchFolder();
  await recordColors(`${folder.path}/a.gif`);
  assert.deepEqual(gifDelays(`${folder.path}/a.gif`), [3, 4, 3]);
  assert.deepEqual(folder.names(), ["a.gif"]);
});

testWith("ffmpeg", findProgram("ffmpeg"), "GIF and MP4 decode to what was drawn", async () => {
  using folder = scratchFolder();
  await recordColors(`${folder.path}/a.gif`);
  assert.deepEqual(decodeMovie(`${folder.path}/a.gif`, 8 * 6 * 3).map(([first]) => first), COLORS);

  const gui = new GUI("ramp", [64, 64], { frames: 1, out: `${folder.path}/b.gif` });
  const ramp = Array.from({ length: 64 }, (_, k) => 4 * k / 255);
  gui.setImage(ramp.map((red) => ramp.map((green) => [red, green, 0])));
  await gui.show();
  const [pixels] = decodeMovie(`${folder.path}/b.gif`, 64 * 64 * 3);
  pixels.forEach((found, k) => assertColorNear(found, k % 64 << 18 | 63 - (k >> 6) << 10, 16));

  // An odd size is padded to an even one.
  await recordColors(`${folder.path}/-a: $(b).mp4`, [31, 17]);
  const frames = decodeMovie(`${folder.path}/-a: $(b).mp4`, 32 * 18 * 3);
  assert.equal(frames.length, 3);
  frames.forEach(([first], k) => assertColorNear(first, COLORS[k], 5));
  assert.deepEqual(folder.names(), ["-a: $(b).mp4", "a.gif", "b.gif"]);
});

const LOOP = "while (gui.running) await gui.show();";

Deno.test("with no display, a script ends by itself and names its file", async () => {
  using folder = scratchFolder();
  const code = `const gui = new GUI("../My <Waves>", [4, 4]); ${LOOP}`;
  // It may not read variables, and must not ask to.
  const env = { TI_FRAMES: "2" };
  const { stderr } = await startScript(code, folder.path, env, [
    "--allow-read=.",
    "--allow-write=.",
  ]).ended;
  assert.match(stderr, /^(frame .*\n)*Wrote my-waves\.gif \(120 frames\)\n$/);
  assert.equal(gifDelays(`${folder.path}/my-waves.gif`).length, 120);
});

Deno.test("TI_FRAMES and TI_OUT override the options; none reads and writes nothing", async () => {
  using folder = scratchFolder();
  const code = `const gui = new GUI("a", [4, 4], { frames: 9, out: "a.png" });
    let reads = 0;
    gui.circles({ read: async () => (reads++, { data: new Float32Array(2), shape: [2] }) });
    ${LOOP} console.log(gui.frame, gui.out, reads);`;
  const run = async (TI_OUT: string): Promise<string> =>
    (await startScript(code, folder.path, { TI_FRAMES: "2", TI_OUT }).ended).stdout;
  assert.equal(await run("none"), "2 undefined 0\n");
  assert.equal(await run("b.gif"), "2 b.gif 1\n");
  assert.deepEqual(folder.names(), ["b.gif"]);
});

for (
  const [how, ending, exitCode] of [
    ["ends", "", 0],
    ["exits", "Deno.exit(3);", 3],
    ["throws", "throw new Error('diverged');", 1],
    ["throws in a timer", "setTimeout(() => { throw new Error('diverged'); });", 1],
    ["is interrupted", "Deno.kill(Deno.pid, 'SIGINT'); setInterval(() => {}, 1000);", 130],
  ] as const
) {
  Deno.test(`the file is finished when the script ${how} early`, async () => {
    using folder = scratchFolder();
    const code = `const gui = new GUI("a", [4, 4]); await gui.show(); await gui.show(); ${ending}`;
    const ended = await startScript(code, folder.path).ended;
    assert.equal(ended.code, exitCode);
    assert.match(ended.stderr, /Wrote a\.gif \(2 frames\)/);
    assert.equal(gifDelays(`${folder.path}/a.gif`).length, 2);
  });
}

Deno.test("a second Ctrl-C stops a recording script that is stuck", async () => {
  using folder = scratchFolder();
  const code = `await new GUI("a", [4, 4]).show();
    for (let next = 0; ; next = Date.now() + 100) {
      while (Date.now() < next);
      Deno.kill(Deno.pid, "SIGINT");
    }`;
  const { code: exitCode, stderr } = await startScript(code, folder.path).ended;
  assert.equal(exitCode, 143);
  assert.match(stderr, /Press Ctrl-C again/);
});

Deno.test("once a recording is finished, Ctrl-C ends the script as it did before", async () => {
  using folder = scratchFolder();
  const code = `{
      using gui = new GUI("a", [4, 4]);
      await gui.show();
      await new Promise((resolve) => setTimeout(resolve, 500));
    }
    for (let next = 0; ; next = Date.now() + 100) {
      while (Date.now() < next);
      Deno.kill(Deno.pid, "SIGINT");
    }`;
  assert.equal((await startScript(code, folder.path).ended).code, 130);
});

Deno.test("an output that cannot be made fails at the first frame", async () => {
  using folder = scratchFolder();
  Deno.writeTextFileSync(`${folder.path}/file`, "");
  using gui = new GUI("a", [4, 4], { out: `${folder.path}/file/a.gif` });
  await assert.rejects(gui.show(), /Cannot write .*file\/a\.gif/);
  const code = `await new GUI("a", [4, 4], { out: "a.mp4" }).show();`;
  const { stderr } = await startScript(code, folder.path, { PATH: folder.path }).ended;
  assert.match(stderr, /MP4 needs ffmpeg, which is not installed/);
  assert.deepEqual(folder.names(), ["file"]);
});

Deno.test("bad settings are refused at once", () => {
  assert.throws(() => new GUI("a", [4.5, 4]), /whole pixels .* found \[4\.5, 4\]/);
  assert.throws(() => new GUI("a", [4, 4], { frames: 0 }), /above 0, but found 0/);
  assert.throws(() => new GUI("a", [4, 4], { out: "a.avi" }), /\.gif, .* found "a\.avi"/);
  assert.throws(() => new GUI("a", [4, 4], { fps: NaN }), /fps .* found NaN/);
});

Deno.test("in a notebook, each frame replaces the picture under the cell", async () => {
  using folder = scratchFolder();
  const code = `const broadcast = async (...message) => console.log(JSON.stringify(message));
    Deno.jupyter = { broadcast };
    const gui = new GUI("a", [1, 1], { frames: 2 });
    while (gui.running) { gui.clear(gui.frame + 1); await gui.show(); }`;
  const { stdout } = await startScript(code, folder.path, {}, []).ended;
  type Content = { data: Record<string, string>; transient: object };
  const sent = stdout.trim().split("\n").map((line): [string, Content] => JSON.parse(line));
  assert.deepEqual(sent.map(([kind]) => kind), ["display_data", "update_display_data"]);
  assert.deepEqual(sent[0][1].transient, sent[1][1].transient);
  const pictures = sent.map(([, { data }]) => rowsOf(Uint8Array.fromBase64(data["image/png"])));
  assert.deepEqual(pictures, [[[1]], [[2]]]);
});
