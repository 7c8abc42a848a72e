/** The live window's server, with a bare socket in place of the page. */

import assert from "node:assert/strict";
import { Input } from "../../gui/input.ts";
import { servePage } from "../../gui/window/server.ts";
import { scratchFolder, startScript } from "./support.ts";

const ADDRESS = /http:\S+(?=\n)/;

/** The status code of a request with exactly these headers, which `fetch` would not allow. */
async function statusOf(url: URL, target: string, headers: string[]): Promise<number> {
  using connection = await Deno.connect({ hostname: url.hostname, port: Number(url.port) });
  const request = [`GET ${target} HTTP/1.1`, ...headers, "", ""].join("\r\n");
  await connection.write(new TextEncoder().encode(request));
  const reply = new Uint8Array(12);
  await connection.read(reply);
  return Number(new TextDecoder().decode(reply.subarray(9)));
}

Deno.test("the server wants the token, its own Host and its own Origin", async () => {
  const server = servePage((socket) => socket.close());
  try {
    const url = new URL(server.url);
    assert.match(server.url, /^http:\/\/127\.0\.0\.1:\d+\/\?token=[0-9a-f]{48}$/);
    const [page, host] = [`/${url.search}`, `Host: ${url.host}`];
    const upgrade = [
      "Connection: Upgrade",
      "Upgrade: websocket",
      "Sec-WebSocket-Version: 13",
      "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==",
    ];
    const cases: [string, string[], number][] = [
      [page, [host], 200],
      [page, [`Host: localhost:${url.port}`], 200],
      [page, [host, `Origin: ${url.origin}`, ...upgrade], 101],
      [page, [host, `Origin: ${url.origin}`, upgrade[1]], 400],
      ["/", [host], 403],
      [`${page}0`, [host], 403],
      [`${page.slice(0, -1)}x`, [host], 403],
      [page, [`Host: other.test:${url.port}`], 403],
      [page, [host, "Origin: http://other.test", ...upgrade], 403],
      [page, [host, ...upgrade], 403],
      ["/", [host, `Origin: ${url.origin}`, ...upgrade], 403],
    ];
    for (const [target, headers, status] of cases) {
      assert.equal(await statusOf(url, target, headers), status, `${target} ${headers}`);
    }
  } finally {
    server.stop();
  }
});

Deno.test("a viewer that never draws gets two frames and the last, and stalls nothing", async () => {
  using folder = scratchFolder();
  const code = `const gui = new GUI("a", [2, 2], { out: "window", frames: 100, fps: 1e4 });
    while (gui.running) { gui.clear(gui.frame); await gui.show(); }`;
  await using script = startScript(code, folder.path, {}, ["--allow-net=127.0.0.1"]);
  const url = new URL(await script.printed(ADDRESS));
  const socket = new WebSocket(url, { headers: { origin: url.origin } });
  socket.binaryType = "arraybuffer";
  const blues: number[] = [];
  socket.onmessage = ({ data }) => typeof data === "string" || blues.push(new Uint8Array(data)[2]);
  socket.onopen = () => {
    for (const junk of ["{", "null", '{"type":"mousemove","x":"a"}']) socket.send(junk);
  };
  await new Promise((resolve) => socket.onclose = resolve);
  assert.deepEqual(blues, [0, 1, 99]);
  assert.equal((await script.ended).code, 0);
});

Deno.test("with a display, the browser is started with the address", async () => {
  using folder = scratchFolder();
  const BROWSER = `${folder.path}/my browser`;
  Deno.writeTextFileSync(BROWSER, '#!/bin/sh\nprintf %s "$1" > opened\n', { mode: 0o755 });
  const code = `const gui = new GUI("a");
    const shown = gui.show();
    while (!await Deno.readTextFile("opened").catch(() => ""));
    gui.close();
    await shown;`;
  await using script = startScript(code, folder.path, {
    BROWSER,
    DISPLAY: ":9",
    SSH_CONNECTION: "",
  });
  assert.equal((await script.ended).code, 0);
  assert.equal(Deno.readTextFileSync(`${folder.path}/opened`), await script.printed(ADDRESS));
  assert.deepEqual(folder.names(), ["my browser", "opened"]);
});

Deno.test("a window gives up when no page comes", async () => {
  using folder = scratchFolder();
  // Time passes at once, so that the test need not sit through the wait.
  const code = `const wait = setTimeout;
    globalThis.setTimeout = (callback) => wait(callback);
    const gui = new GUI("a", [2, 2], { out: "window" });
    while (gui.running) await gui.show();
    console.log(gui.frame, gui.out);`;
  const { stdout, stderr } = await startScript(code, folder.path).ended;
  assert.equal(stdout, "120 a.gif\n");
  assert.match(stderr, /No page opened, so the frames go to a\.gif\n/);
  assert.deepEqual(folder.names(), ["a.gif"]);
});

Deno.test("without permission to listen, the error names the flag", async () => {
  using folder = scratchFolder();
  const code = `await new GUI("a", [2, 2], { out: "window" }).show();`;
  const { stderr } = await startScript(code, folder.path, {}, []).ended;
  assert.match(stderr, /Pass --allow-net=127\.0\.0\.1/);
});

Deno.test("input changes between frames only, keeps a quick tap, and is bounded", () => {
  const input = new Input();
  const slider = input.slider("g", 0, 10, { value: 3 });
  input.receive({ type: "mousedown", button: "left", x: 0.1, y: 0.2 });
  input.receive({ type: "mouseup", button: "left", x: 0.1, y: 0.2 });
  input.moveSlider("g", 99);
  assert.deepEqual([input.mouse.left, slider.value], [false, 3]);
  input.advance();
  assert.deepEqual([input.mouse.left, input.mouse.y, slider.value], [true, 0.2, 10]);
  for (let x = 0; x < 5000; x++) input.receive({ type: "mousemove", x, y: 0 });
  input.advance();
  assert.deepEqual([input.mouse.left, input.mouse.x, input.events.length], [false, 4999, 1024]);
  assert.equal(input.slider("g", 0, 10, {}), slider);
  assert.throws(() => slider.value = 11, /from 0 to 10, but found 11/);
  assert.throws(() => input.slider("g", 0, 5, {}), /\[0, 10\], as when .* found \[0, 5\]/);
});
