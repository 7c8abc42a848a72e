/** The live window in real Chromium. Set `TI_SCREENSHOTS` to a folder to see it. */

import assert from "node:assert/strict";
import type { Browser, Page } from "npm:playwright-core@1";
import type { GUIEvent } from "../../gui/gui.ts";
import {
  assertNear,
  findProgram,
  rowsOf,
  scratchFolder,
  type Script,
  startScript,
  testWith,
} from "./support.ts";

const CHROMIUM = findProgram("chromium", "chromium-browser", "google-chrome");
const TITLE = `<img src=x onerror="document.title='run'"> & </title></script>`;
const LABEL = "<b>Radius</b>";

/** Prints what reaches it. The bottom left pixel's blue is the number of the frame. */
const SCRIPT = `
  const gui = new GUI(${JSON.stringify(TITLE)}, [400, 300], { out: "window" });
  const radius = gui.slider(${JSON.stringify(LABEL)}, 10, 50, { value: 20, step: 1 });
  let ball = [0.5, 0.5];
  let last = radius.value;
  while (gui.running) {
    if (gui.mouse.left) ball = [gui.mouse.x, gui.mouse.y];
    if (gui.isPressed("R")) radius.value = 30;
    for (const event of gui.events) console.error(JSON.stringify(event));
    if (radius.value !== last) console.error("radius", last = radius.value);
    gui.setImage([[[0, 0, gui.frame % 256 / 255], [1, 0, 0]], [[0, 0, 1], [0, 1, 0]]]);
    gui.circles(ball, { radius: radius.value, color: 0xffffff });
    await gui.show();
  }
  console.log("ended");`;

async function open(browser: Browser, script: Script): Promise<Page> {
  const page = await browser.newPage({ viewport: { width: 800, height: 480 } });
  await page.goto(await script.printed(/http:\S+(?=\n)/));
  await waitForPixel(page, 0, 0, 0xff0000);
  return page;
}

const pixelCode = (x: number, row: number): string =>
  `document.querySelector("canvas").getContext("2d").getImageData(${x}, ${row}, 1, 1).data
    .slice(0, 3).reduce((color, byte) => color << 8 | byte, 0)`;

/** Polls from outside, since the page's security policy forbids what `waitForFunction` does. */
async function waitFor(page: Page, condition: string): Promise<void> {
  for (let attempt = 0; !await page.evaluate(condition); attempt++) {
    assert(attempt < 1500, `never true: ${condition}`);
    await page.waitForTimeout(20);
  }
}

const waitForPixel = (page: Page, x: number, row: number, color: number): Promise<void> =>
  waitFor(page, `${pixelCode(x, row)} === ${color}`);

async function photograph(page: Page, name: string): Promise<void> {
  const folder = Deno.env.get("TI_SCREENSHOTS");
  if (folder) await page.screenshot({ path: `${folder}/${name}.png` });
}

testWith("chromium", CHROMIUM, "the live window in Chromium", async ({ step }) => {
  const { chromium } = await import("npm:playwright-core@1");
  await using browser = await chromium.launch({
    executablePath: CHROMIUM,
    args: ["--disable-gpu", "--disable-quic"],
  });
  using folder = scratchFolder();
  await using script = startScript(SCRIPT, folder.path);
  const page = await open(browser, script);
  const errors: Error[] = [];
  page.on("pageerror", (error) => errors.push(error));

  await step("frames reach the canvas, with their rate", async () => {
    assert.equal(await page.evaluate(pixelCode(399, 0)), 0x00ff00);
    assert.equal(await page.evaluate(pixelCode(399, 299)), 0x0000ff);
    assert.equal(await page.evaluate(pixelCode(200, 150)), 0xffffff);
    await page.getByText(/^frame \d+ · [\d.]+ fps$/).waitFor();
  });

  await step("titles and labels stay text", async () => {
    assert.equal(await page.title(), TITLE);
    assert.equal(await page.textContent("h1"), TITLE);
    assert.equal(await page.textContent("label"), `${LABEL}20`);
    assert.equal(await page.locator("img, b").count(), 0);
  });

  await step("a drag reaches the script, also on a shrunken canvas", async () => {
    for (const [width, height, x, y] of [[340, 400, 0.25, 0.25], [800, 300, 0.75, 0.75]]) {
      await page.setViewportSize({ width, height });
      const box = (await page.locator("canvas").boundingBox())!;
      assertNear(box.width / box.height, 4 / 3, 0.01);
      await page.mouse.move(box.x + box.width / 2, box.y + box.height / 2);
      await page.mouse.down();
      await page.mouse.move(box.x + x * box.width, box.y + (1 - y) * box.height, { steps: 3 });
      await waitForPixel(page, 400 * x, 300 * (1 - y), 0xffffff);
      await page.mouse.up();
      await photograph(page, `drag_${width}`);
    }
    const release: GUIEvent = JSON.parse(await script.printed(/\{"type":"mouseup".*\}/));
    assert(release.type === "mouseup" && release.button === "left");
    assertNear(release.x, 0.25, 0.01);
    assertNear(release.y, 0.25, 0.01);
    await page.mouse.wheel(0, 200);
    await script.printed(/"wheel","delta":2,/);
    await page.setViewportSize({ width: 800, height: 480 });
  });

  await step("a slider moves the script, and a key lets the script move it back", async () => {
    await page.getByRole("slider").fill("50");
    await script.printed(/radius 50/);
    await waitForPixel(page, 345, 75, 0xffffff);
    await photograph(page, "slider");
    await page.keyboard.press("Shift+R");
    await script.printed(/"keydown","key":"r"[^]*"keyup","key":"r"/);
    await waitFor(page, `document.querySelector("input").value === "30"`);
  });

  await step("pause holds the script, step runs one frame, and save gives that frame", async () => {
    await page.getByText("Pause", { exact: true }).click();
    // A new page is sent the very frame at which the script is held.
    await page.reload();
    const status = await page.getByText(/· paused$/).textContent();
    const next = Number(status!.match(/\d+/)![0]) + 1;
    await page.getByText("Step").click();
    await waitForPixel(page, 0, 299, next % 256);
    const [download] = await Promise.all([page.waitForEvent("download"), page.click("#save")]);
    const rows = rowsOf(Deno.readFileSync(await download.path()));
    assert.deepEqual([rows.length, rows[0][0], rows[299][0]], [300, 0xff0000, next % 256]);
    assert.equal(await page.textContent("#status"), `frame ${next} · paused`);
    await photograph(page, "paused");
    await page.getByText("Resume").click();
    await page.getByText(/fps$/).waitFor();
  });

  await step("the page is refused without the token", async () => {
    const stranger = await browser.newPage();
    assert.equal((await stranger.goto(new URL(page.url()).origin))!.status(), 403);
    await stranger.close();
  });

  await step("Escape ends the script, even while paused, and the picture stays", async () => {
    await page.click("#pause");
    await page.keyboard.press("Escape");
    const { code, stdout } = await script.ended;
    assert.deepEqual([code, stdout, errors], [0, "ended\n", []]);
    await page.getByText("Ended").waitFor();
    assert.equal(await page.evaluate(pixelCode(0, 0)), 0xff0000);
    await photograph(page, "ended");
  });

  await step("a second tab takes over, and closing it ends the script", async () => {
    await using another = startScript(SCRIPT, folder.path);
    const first = await open(browser, another);
    const second = await open(browser, another);
    await first.getByText("Moved to another tab").waitFor();
    await second.close();
    const { code, stdout } = await another.ended;
    assert.deepEqual([code, stdout, folder.names()], [0, "ended\n", []]);
  });
});
