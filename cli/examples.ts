/** The examples by name. A folder cannot be listed over HTTP, so a test keeps this complete. */
export const EXAMPLES: Readonly<Record<string, { file: string; about: string }>> = Object
  .fromEntries([
    ["mpm88.ts", "A block of water falls and splashes (MLS-MPM)."],
    ["fractal.ts", "An animated Julia set."],
    ["materials.ts", "Jelly and snow fall into water."],
    ["sparse_mpm.ts", "Drops of water collide on a sparse grid."],
    ["sph.ts", "A dam breaks, with neighbours found by sorting (SPH)."],
    ["stable_fluids.ts", "Ink in water that you stir with the mouse."],
    ["life.ts", "Conway's Game of Life."],
    ["nbody.ts", "Two galaxies collide."],
    ["cloth.ts", "A cloth falls over a ball."],
    ["cornell_box.ts", "A path-traced Cornell box."],
    ["image_filter.ts", "A bilateral filter on ordinary typed arrays."],
    ["curve_fit.ts", "A small neural network learns a curve."],
    ["throw.ts", "Gradient descent finds the throw that bounces jelly onto a target."],
    ["lorenz.js", "The Lorenz attractor, in JavaScript with operators on vectors."],
  ].map(([file, about]) => [file.replace(/\.\w+$/, ""), { file, about }]));
