import assert from "node:assert/strict";
import { crc32 } from "node:zlib";
import { decode } from "npm:fast-png@8";
import { imread, imwrite } from "../../gui/image_files.ts";
import { assertNear, fixture, rowsOf, scratchFolder } from "./support.ts";

const PALETTE = [[255, 0, 0, 0], [0, 255, 0, 128], [0, 0, 255, 255]];
const grey = (level: number): number[] => [level, level, level];

/** What `fixtures/make.py` drew, by column and by row from the top. */
const PNGS: Record<string, (x: number, row: number) => number[]> = {
  grey1: (x, r) => [(x + r) % 2 * 255],
  grey4_key: (x, r) => [...grey(17 * (x + r)), x + r === 3 ? 0 : 255],
  grey_alpha: (x, r) => [...grey(20 * x), 50 * r],
  palette2: (x, r) => PALETTE[(x + r) % 3].slice(0, 3),
  palette8_alpha: (x, r) => PALETTE[(x + r) % 3],
  rgb_key: (x, r) => [20 * x, 50 * r, 7, x === 2 && r === 1 ? 0 : 255],
  rgba16: (x, r) => [6000 * x, 9001 * r, 1, 65535 - x].map((value) => Math.round(value / 257)),
};

for (const [kind, pixel] of Object.entries(PNGS)) {
  for (const name of [`${kind}.png`, `${kind}_interlaced.png`]) {
    Deno.test(`imread reads ${name} with y up`, async () => {
      const { data, shape } = await imread(fixture(name));
      const channels = pixel(0, 0).length;
      assert.deepEqual(shape, channels === 1 ? [11, 5] : [11, 5, channels]);
      const wanted = Array.from({ length: 55 }, (_, k) => pixel(Math.floor(k / 5), 4 - k % 5));
      assert.deepEqual(data, Uint8Array.from(wanted.flat()));
    });
  }
}

Deno.test("imread keeps all 16 bits in floats, and converts channels", async () => {
  const { data, shape } = await imread(fixture("rgba16.png"), { float: true, channels: 3 });
  assert.deepEqual(shape, [11, 5, 3]);
  assert.deepEqual(data.slice(15, 18), Float32Array.of(6000 / 65535, 36004 / 65535, 1 / 65535));
  const luma = await imread(Deno.readFileSync(fixture("palette2.png")), { channels: 1 });
  assert.deepEqual([...luma.data.slice(2, 5)], [29, 150, 76]);
  const opaque = await imread(fixture("grey1.png"), { channels: 4 });
  assert.deepEqual([...opaque.data.slice(0, 8)], [0, 0, 0, 255, 255, 255, 255, 255]);
});

Deno.test("imread reads JPEG, upright under every Exif orientation", async () => {
  const turned = [1, 2, 3, 4, 5, 6, 7, 8].map((k) => `orientation${k}.jpg`);
  const quarters = [[4, 12, 255, 0, 0], [28, 12, 0, 255, 0], [4, 4, 0, 0, 255]];
  for (const name of ["progressive.jpg", ...turned]) {
    const { data, shape } = await imread(fixture(name));
    assert.deepEqual(shape, [32, 16, 3], name);
    for (const [x, y, ...rgb] of quarters) {
      rgb.forEach((value, c) => assertNear(data[(x * 16 + y) * 3 + c], value, 4));
    }
  }
  const { data, shape } = await imread(fixture("grey.jpg"));
  assert.deepEqual(shape, [32, 16]);
  assertNear(data[4 * 16 + 12], 76, 2);
});

Deno.test("imread says which file is bad, and how", async () => {
  await assert.rejects(imread("missing.png"), /Cannot read missing\.png: No such file/);
  await assert.rejects(imread(fixture("make.py")), /wanted PNG or JPEG, but it starts with 0x2222/);
  await assert.rejects(imread(new Uint8Array()), /it is empty/);
  for (const name of ["rgba16.png", "progressive.jpg"]) {
    const file = Deno.readFileSync(fixture(name));
    for (const length of [12, file.length >> 1]) {
      await assert.rejects(imread(file.slice(0, length)), /Cannot read the image: /);
    }
  }
  const huge = Deno.readFileSync(fixture("grey1.png"));
  huge[16] = huge[20] = 1;
  await assert.rejects(imread(huge), /its chunk at byte 8 is damaged/);
  new DataView(huge.buffer).setUint32(29, crc32(huge.subarray(12, 29)));
  await assert.rejects(imread(huge), /16777227×16777221 pixels; wanted 1 to 250 million/);
});

Deno.test("imread undoes each of the five row filters", async () => {
  const { data } = await imread(fixture("filters.png"));
  const wanted = data.map((_, k) => {
    const [x, row, c] = [Math.floor(k / 30), 9 - Math.floor(k / 3) % 10, k % 3];
    return (x * x * 37 + row * row * 91 + x * row * 13 + c * 101) % 256;
  });
  assert.equal(data.length, 330);
  assert.deepEqual(data, wanted);
});

Deno.test("imwrite writes grey, mapped, RGBA and JPEG", async () => {
  using folder = scratchFolder();
  const path = `${folder.path}/a.png`;
  await imwrite([[0, 0.2], [2, -1]], path);
  assert.deepEqual(rowsOf(Deno.readFileSync(path)), [[0x333333, 0], [0, 0xffffff]]);
  await imwrite([[3], [5]], path, { colormap: "viridis", range: "auto" });
  assert.deepEqual(rowsOf(Deno.readFileSync(path)), [[0x440154, 0xfde725]]);
  await imwrite({ data: Uint8Array.of(1, 2, 3, 4), shape: [1, 1, 4] }, path);
  assert.deepEqual([...decode(Deno.readFileSync(path)).data], [1, 2, 3, 4]);
  await imwrite([[[1, 0.4, 0]]], `${folder.path}/a.jpg`);
  const { data } = await imread(`${folder.path}/a.jpg`);
  [255, 102, 0].forEach((value, c) => assertNear(data[c], value, 4));
  assert.deepEqual(folder.names(), ["a.jpg", "a.png"]);
});

Deno.test("imwrite refuses what it cannot write, and leaves no file", async () => {
  using folder = scratchFolder();
  await assert.rejects(imwrite([[0]], `${folder.path}/a.bmp`), /ends in \.png.*found ".*a\.bmp"/);
  await assert.rejects(imwrite([0, 1], `${folder.path}/a.png`), /\[width, height\].*found \[2\]/);
  await assert.rejects(imwrite([[[0, 0, 0, 1]]], `${folder.path}/a.jpg`), /JPEG has no alpha/);
  assert.deepEqual(folder.names(), []);
});
