// Noise is smoothed away and edges stay sharp: a bilateral filter on ordinary typed arrays.
// Give it the path of a PNG or JPEG, or it makes a grainy picture of its own.

import * as ti from "../mod.ts";

await ti.init();

const radius = 5;
const Image = ti.types.ndarray(ti.vec3, 2);

/** Averages each pixel with the neighbours whose colours are within about `tolerance` of its own. */
export const smooth = ti.kernel([Image, Image, ti.f32], (source, result, tolerance) => {
  // The shape is known only at run time, so one compilation serves every size.
  const last = ti.ivec2(source.shape[0] - 1, source.shape[1] - 1);
  for (const I of source) {
    let sum = ti.vec3(0);
    let weights = 0;
    for (const offset of ti.ndrange([-radius, radius + 1], [-radius, radius + 1])) {
      const colour = source[ti.clamp(I.add(offset), 0, last)];
      const unlikeness = colour.sub(source[I]).normSqr() / tolerance ** 2;
      const weight = Math.exp(-unlikeness - offset.normSqr() / radius ** 2);
      sum = sum.add(colour.mul(weight));
      weights += weight;
    }
    result[I] = sum.div(weights);
  }
});

/** Hills at sunset, in plain JavaScript. */
function grainyHills(size: number): { data: Float32Array; shape: number[] } {
  const hills = [[0.1, 0.09, 0.22], [0.32, 0.16, 0.4], [0.62, 0.27, 0.48]];
  const data = new Float32Array(size * size * 3).map((_, k) => {
    const [x, y] = [Math.floor(k / 3 / size) / size, Math.floor(k / 3) % size / size];
    const hill = hills.find((_, h) =>
      y < 0.17 * (h + 1) + 0.06 * Math.sin(7 * x + 4 * h) + 0.02 * Math.sin(23 * x + h)
    );
    const isSun = Math.hypot(x - 0.55, y - 0.63) < 0.15;
    const sky = isSun ? [1, 0.95, 0.7] : [1.3 - 0.8 * y, 0.9 - 0.6 * y, 0.2 + 0.4 * y];
    return (hill ?? sky)[k % 3] + 0.2 * (Math.abs(1e4 * Math.sin(k * k)) % 1 - 0.5);
  });
  return { data, shape: [size, size, 3] };
}

if (import.meta.main) {
  const [path] = Deno.args;
  const photo = path ? await ti.imread(path, { channels: 3, float: true }) : grainyHills(384);
  const result = { data: new Float32Array(photo.data.length), shape: photo.shape };
  const [width, height] = photo.shape;
  const gui = new ti.GUI("image_filter", [width, height]);
  const tolerance = gui.slider("Tolerance", 0.01, 1, { value: 0.2 });
  let applied = NaN;
  while (gui.running) {
    // Once the call resolves, the result is in our own array.
    if (applied !== tolerance.value) await smooth(photo, result, applied = tolerance.value);
    const line = 0.5 + 0.4 * Math.sin(gui.frame * Math.PI / 60);
    const data = result.data.slice();
    data.set(photo.data.subarray(0, Math.round(line * width) * height * 3));
    gui.setImage({ data, shape: photo.shape }); // The original is left of the line.
    gui.lines([line, 0], [line, 1], { width: 2 });
    await gui.show();
  }
}
