// A small neural network learns a curve from noisy samples, by gradient descent.
// The loss is an ordinary kernel, and ti.tape finds its gradient.

import * as ti from "../mod.ts";

await ti.init();

const count = 256;
const width = 16;
const noise = 0.05;
const rate = 0.05;
const momentum = 0.95;
const stepsPerFrame = 4;
const frames = 80;

export const samples = ti.field(ti.vec2, count);
/** Each neuron is a smooth step: its height, its steepness and where it lies. */
export const neurons = ti.field(ti.vec3, width, { needsGrad: true });
export const loss = ti.field(ti.f32, [], { needsGrad: true });
const velocity = ti.field(ti.vec3, width);

/** What the network must find, for x from -1 to 1. */
export const truth = (x: number): number => 0.7 * Math.sin(7 * x) * Math.exp(-x * x) + 0.2 * x;

function predict(x: number): number {
  let sum = 0;
  for (let k = 0; k < width; k++) {
    const [height, steepness, centre] = neurons[k];
    sum += height * Math.tanh(steepness * (x - centre));
  }
  return sum;
}

export const start = ti.kernel(() => {
  for (const i of samples) {
    const x = 2 * (i + Math.random()) / count - 1;
    // Evenly spread noise, whose standard deviation is `noise`.
    samples[i] = ti.vec2(x, truth(x) + noise * Math.sqrt(12) * (Math.random() - 0.5));
  }
  for (const k of neurons) {
    neurons[k] = ti.vec3(0, 5, 2 * (k + 0.5) / width - 1);
    velocity[k] = ti.vec3(0);
  }
});

const measure = ti.kernel(() => {
  for (const i of samples) loss.value += (predict(samples[i].x) - samples[i].y) ** 2 / count;
});

const descend = ti.kernel(() => {
  for (const k of neurons) {
    velocity[k] = velocity[k].mul(momentum).sub(neurons.grad[k].mul(rate));
    neurons[k] = neurons[k].add(velocity[k]);
  }
});

export async function learn(steps: number): Promise<void> {
  for (let step = 0; step < steps; step++) {
    await ti.tape(loss, () => measure());
    descend();
  }
}

const dots = ti.field(ti.vec2, count);
const starts = ti.field(ti.vec2, count);
const ends = ti.field(ti.vec2, count);

const plot = ti.kernel(() => {
  const onScreen = (x: number, y: number) => ti.vec2(x, y).mul(0.47).add(0.5);
  const onCurve = (x: number) => onScreen(x, predict(x));
  for (const i of samples) {
    dots[i] = onScreen(samples[i].x, samples[i].y);
    starts[i] = onCurve(2 * i / count - 1);
    ends[i] = onCurve(2 * (i + 1) / count - 1);
  }
});

if (import.meta.main) {
  using gui = new ti.GUI("curve_fit", [512, 512], { background: 0x10202f });
  start();
  while (gui.running && gui.frame < frames) {
    await learn(stepsPerFrame);
    const steps = (gui.frame + 1) * stepsPerFrame;
    const report = `step ${steps}: loss ${(await loss.get()).toFixed(5)}`;
    if (gui.frame % 10 === 0 || gui.frame === frames - 1) console.log(report);
    plot();
    gui.circles(dots, { radius: 2.5, color: 0x4fb8e8 });
    gui.lines(starts, ends, { width: 3, color: 0xffb347 });
    gui.text(report, [0.03, 0.97]);
    await gui.show();
  }
  console.log(`The noise alone accounts for about ${(noise ** 2).toFixed(5)}.`);
}
