/** The cost of a frame's drawing: `deno bench -A tests/gui/drawing_bench.ts`. */

import { Canvas } from "../../gui/draw/canvas.ts";
import { drawCircles } from "../../gui/draw/circles.ts";
import { colorize } from "../../gui/draw/colorize.ts";
import { drawImage } from "../../gui/draw/image.ts";
import { readShapes } from "../../gui/draw/style.ts";
import type { Numbers } from "../../gui/arrays.ts";

function noise(...shape: number[]): Numbers {
  return { data: new Float32Array(shape.reduce((a, b) => a * b)).map(Math.random), shape };
}

const square = new Canvas(512, 512);

for (const [count, radius] of [[8192, 1.5], [100_000, 1], [100_000, 1.5]]) {
  const centres = noise(count, 2);
  Deno.bench(`${count} circles of radius ${radius}`, async () => {
    drawCircles(square, await readShapes("circles", { centres }, {}, ["radius", radius]));
  });
}

const [rgb, small] = [noise(512, 512, 3), noise(128, 128)];

Deno.bench("a 512² RGB image", () => drawImage(square, colorize(rgb, {}, "setImage"), false));

Deno.bench("a 128² image, mapped and smoothly enlarged to 512²", () => {
  drawImage(square, colorize(small, { colormap: "magma" }, "setImage"), true);
});
