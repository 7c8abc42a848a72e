import assert from "node:assert/strict";
import type { Drawable, GUI } from "../../gui/gui.ts";
import { assertColorNear, assertNear, render } from "./support.ts";

const [RED, GREEN, BLUE, WHITE] = [0xff0000, 0x00ff00, 0x0000ff, 0xffffff];

/** The area in pixels of something white on black. */
const inkOf = (rows: number[][]): number =>
  rows.flat().reduce((sum, color) => sum + (color & 255) / 255, 0);

const image = (size: number[], ...args: Parameters<GUI["setImage"]>): Promise<number[][]> =>
  render(size, (gui) => gui.setImage(...args));

Deno.test("an image has x to the right and y up, in every form", async () => {
  const nested = [[[1, 0, 0], [0, 1, 0]], [[0, 0, 1], [1, 1, 1]]];
  const floats = { data: Float32Array.from(nested.flat(2)), shape: [2, 2, 3] };
  const transposed = Float32Array.of(9, 1, 0, 0, 0, 0, 1, 0, 1, 0, 1, 1, 1);
  const view = { data: transposed, shape: [2, 2, 3], stride: [3, 6, 1], offset: 1 };
  const forms: Drawable[] = [nested, floats, view, { read: () => Promise.resolve(floats) }];
  forms.push({ ...floats, data: Uint8Array.from(floats.data, (value) => 255 * value) });
  forms.push({ ...floats, data: BigInt64Array.from(floats.data, BigInt) });
  for (const form of forms) {
    assert.deepEqual(await image([2, 2], form), [[GREEN, WHITE], [RED, BLUE]]);
  }
});

Deno.test("values are clamped, ranged and mapped", async () => {
  assert.deepEqual(await image([4, 1], [[-1], [0.2], [7], [NaN]]), [[0, 0x333333, WHITE, 0]]);
  assert.deepEqual(await image([1, 1], [[[1, 0.2]]]), [[0xff3300]]);
  const steps = [[-4], [Infinity], [6], [-2]];
  assert.deepEqual(await image([4, 1], steps, { range: "auto" }), [[0, WHITE, WHITE, 0x333333]]);
  assert.deepEqual(await image([2, 1], [[0], [1]], { colormap: [RED, BLUE] }), [[RED, BLUE]]);
  // Entries 0, 128 and 255 of Matplotlib's viridis.
  const [row] = await image([3, 1], [[-1], [0], [1]], { colormap: "viridis", range: [-1, 1] });
  [0x440154, 0x21918c, 0xfde725].forEach((color, x) => assertColorNear(row[x], color, 2));
});

Deno.test("an image is stretched: in blocks, smoothly, or by averaging", async () => {
  assert.deepEqual(await image([4, 1], [[0], [1]]), [[0, 0, WHITE, WHITE]]);
  assert.deepEqual(await image([3, 1], [[0], [0.8]]), [[0, 0x666666, 0xcccccc]]);
  const smooth = await image([4, 1], [[0], [0.8]], { smooth: true });
  assert.deepEqual(smooth, [[0, 0x333333, 0x999999, 0xcccccc]]);
  assert.deepEqual(await image([1, 1], [[0, 0], [0, 0.8]]), [[0x333333]]);
});

Deno.test("alpha blends over what is below, and hidden colours do not bleed", async () => {
  const draw = (gui: GUI): void => gui.setImage([[[1, 0, 0, 0.4]], [[0, 1, 0, 0]]]);
  const [[tinted, clear]] = await render([2, 1], draw, { background: BLUE });
  assertColorNear(tinted, 0x660099, 1);
  assert.equal(clear, BLUE);
  assert.deepEqual(await render([1, 1], draw, { background: BLUE }), [[0x3300cc]]);
});

Deno.test("a circle has the area πr², however small", async () => {
  for (const radius of [0.3, 0.8, 1.5, 4, 20]) {
    const rows = await render([64, 64], (gui) => gui.circles([0.503, 0.496], { radius }));
    const area = Math.PI * radius ** 2;
    assertNear(inkOf(rows), area, area * (radius < 2 ? 0.12 : 0.01));
  }
});

Deno.test("circles take a colour each: packed, RGB or from a palette", async () => {
  const centres = [[0.25, 0.75], [0.75, 0.25]];
  for (
    const options of [
      { color: [RED, BLUE] },
      { color: [[1, 0, 0], [0, 0, 1]] },
      { color: Int32Array.of(1, 0), palette: [BLUE, RED] },
    ]
  ) {
    const rows = await render([16, 16], (gui) => gui.circles(centres, { radius: 3, ...options }));
    assert.deepEqual([rows[4][4], rows[12][12], rows[4][12]], [RED, BLUE, 0]);
  }
  const faint = await render([1, 1], (gui) => gui.circles([0, 0], { radius: 9, opacity: 0.2 }));
  assert.deepEqual(faint, [[0x333333]]);
});

Deno.test("shapes are clipped, and those at NaN or far away are skipped", async () => {
  const lost = [[NaN, 0.5], [0.5, Infinity], [1e30, -1e30], [-3, 0.5]];
  const rows = await render([32, 32], (gui) => {
    gui.circles([...lost, [1, 0.5]], { radius: 8 });
    gui.circles([]);
    gui.lines(lost, lost);
    gui.triangles(lost, lost, lost);
  });
  assertNear(inkOf(rows), Math.PI * 32, 1);
  assert.equal(inkOf(rows.map((row) => row.slice(0, 20))), 0);
});

Deno.test("100,000 circles are all drawn", async () => {
  const data = new Float32Array(200_000).map((_, k) =>
    k % 2 ? (Math.floor(k / 800) + 0.5) / 250 : (k / 2 % 400 + 0.5) / 400
  );
  const centres = { data, shape: [100_000, 2] };
  const rows = await render([400, 250], (gui) => gui.circles(centres, { radius: 1 }));
  assert(rows.flat().every((color) => (color & 255) > 245));
});

Deno.test("a circle in a crowd looks as it does alone, at the edges too", async () => {
  const centres = [[0.313, 0.477], [0.02, 0.81], [0.93, 0.1], [0.61, 0.96], [0.7, 0.52]];
  const crowd = [...centres, ...Array.from({ length: 5000 }, () => [NaN, 0])];
  for (const radius of [0.6, 1.5, 3.2]) {
    const [alone, crowded] = await Promise.all(
      [centres, crowd].map((points) => render([40, 30], (gui) => gui.circles(points, { radius }))),
    );
    // Crowds are placed to a sixteenth of a pixel.
    crowded.forEach((row, y) => row.forEach((color, x) => assertColorNear(color, alone[y][x], 13)));
  }
});

Deno.test("a line has the area of a capsule", async () => {
  for (const [end, length] of [[[0.9, 0.1], 80], [[0.1, 0.9], 80], [[0.4, 0.5], 50]] as const) {
    const rows = await render([100, 100], (gui) => gui.lines([0.1, 0.1], end, { width: 4 }));
    assertNear(inkOf(rows), 4 * length + 4 * Math.PI, 3);
    assert.equal(rows[90][10], WHITE);
  }
});

Deno.test("triangles have their area, leave no seam, and lie in order", async () => {
  const one = await render([50, 50], (gui) => gui.triangles([0.1, 0.1], [0.9, 0.3], [0.3, 0.8]));
  assertNear(inkOf(one), 650, 1);
  const square = [[0, 0], [1, 0], [1, 1], [0, 1]];
  const next = [...square.slice(1), square[0]];
  const hub = square.map(() => [0.37, 0.61]);
  const fan = await render([23, 17], (gui) => gui.triangles(hub, square, next));
  assert.deepEqual(new Set(fan.flat()), new Set([WHITE]));
  const twice = (point: number[]): number[][] => [point, point];
  const stacked = await render([1, 1], (gui) => {
    gui.triangles(twice([-1, -1]), twice([9, -1]), twice([-1, 9]), { color: [RED, GREEN] });
  });
  assert.deepEqual(stacked, [[GREEN]]);
});

Deno.test("text hangs from its corner, and every character has its own shape", async () => {
  const rows = await render([64, 64], (gui) => gui.text("T", [0.5, 0.5], { size: 32 }));
  assert.equal(inkOf(rows.slice(0, 32)) + inkOf(rows.map((row) => row.slice(0, 32))), 0);
  assert(inkOf([rows[34]]) > 3 * inkOf([rows[45]]) && inkOf([rows[45]]) > 1);
  const ascii = Array.from({ length: 95 }, (_, k) => String.fromCharCode(32 + k));
  const column = await render([16, 96 * 16], (gui) => {
    gui.text([...ascii, "日"].join("\n"), [0, 1], { size: 16 });
  });
  const shapes = Array.from({ length: 96 }, (_, k) => column.slice(16 * k, 16 * k + 16).join());
  assert.equal(new Set(shapes).size, 96);
});

Deno.test("numbers are taken at the call, and painted in the order of the calls", async () => {
  const rows = await render([2, 1], (gui) => {
    const reads: string[] = [];
    const slow = (name: string, ...values: number[]): Drawable => ({
      read() {
        reads.push(name);
        const shaped = { data: Float64Array.from(values), shape: [values.length] };
        return new Promise((resolve) => setTimeout(() => resolve(shaped)));
      },
    });
    gui.circles(slow("centres", 0.5, 0.5), { color: slow("color", RED), radius: slow("size", 9) });
    assert.deepEqual(reads.sort(), ["centres", "color", "size"]);
    const data = Float32Array.of(0, 1, 0, 1, 0, 0, 0, 0);
    gui.setImage({ data, shape: [2, 1, 4] });
    data.fill(1);
  });
  assert.deepEqual(rows, [[GREEN, RED]]);
});

Deno.test("bad input rejects show() with what was found and what was wanted", async () => {
  const cases: [(gui: GUI) => void, RegExp][] = [
    [(gui) => gui.circles([[0, 0, 0]]), /shape of centres must be \[n, 2\], but found \[1, 3\]/],
    [(gui) => gui.circles([[0, 0], [0]]), /every row must be 2, but found 1/],
    [(gui) => gui.circles([0, [0]]), /each item must be a number, but found \[0\]/],
    [(gui) => gui.circles([0, 0], { radius: -1 }), /radius must be .* 0 or more, but found -1/],
    [(gui) => gui.circles([0, 0], { color: [1, 2] }), /must be \[1\] or \[1, 3\], but found \[2\]/],
    [(gui) => gui.circles([0, 0], { color: [2], palette: [0] }), /from 0 to 0, but found 2/],
    [(gui) => gui.lines([0, 0], []), /ends must be 1, as in starts, but found 0/],
    [(gui) => gui.clear(0x1000000), /0xffffff, but found 16777216/],
    [(gui) => gui.setImage({ data: new Int8Array(3), shape: [2, 2] }), /4 for .*, but found 3/],
    [(gui) => gui.setImage([[0]], { colormap: "jet" as "magma" }), /viridis, .* found "jet"/],
    [(gui) => gui.setImage([[0]], { range: [1, 1] }), /two different .* found \[1, 1\]/],
    [(gui) => gui.text("a", [0]), /\[x, y\], but found \[0\]/],
    [(gui) => gui.setImage({ read: () => Promise.reject(new Error("lost")) }), /lost/],
  ];
  for (const [draw, message] of cases) await assert.rejects(render([4, 4], draw), message);
});
